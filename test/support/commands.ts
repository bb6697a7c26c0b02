import type { Connection, mongo } from 'mongoose';

export interface Command {
  /** 'find', 'update', 'commitTransaction', ... */
  name: string;
  collection: string | undefined;
  /** The whole command, as sent. */
  body: mongo.Document;
}

/** The commands that `connection` sends while `action` runs. Index builds are awaited first, to keep them out. */
export async function recordCommands(connection: Connection, action: () => unknown): Promise<Command[]> {
  await Promise.all(Object.values(connection.models).map((model) => model.init()));

  const commands: Command[] = [];
  const listener = ({ commandName: name, command: body }: mongo.CommandStartedEvent) => {
    commands.push({ name, collection: typeof body[name] === 'string' ? body[name] : body.collection, body });
  };
  const client = connection.getClient().on('commandStarted', listener);
  try {
    await action();
  } finally {
    client.off('commandStarted', listener);
  }
  return commands;
}
