import { Readable } from 'node:stream';
import type { Cursor } from 'mongoose';

export type AnyCursor = Cursor<unknown>;

/** Stands for a cursor that can be opened only once the earlier hops have been read. */
export function lazyCursor(open: () => Promise<AnyCursor>): Readable {
  let opened: Promise<AnyCursor> | undefined;
  const setUp: ((cursor: AnyCursor) => unknown)[] = [];

  function real(): Promise<AnyCursor> {
    opened ??= open().then((cursor) => {
      for (const step of setUp) step(cursor);
      return cursor;
    });
    return opened;
  }

  function onceOpen(step: (cursor: AnyCursor) => unknown): Readable {
    setUp.push(step);
    return stream;
  }

  async function* documents() {
    const cursor = await real();
    try {
      for (let doc = await cursor.next(); doc !== null; doc = await cursor.next()) yield doc;
    } finally {
      await cursor.close();
    }
  }

  const stream: Readable = Object.assign(Readable.from(documents()), {
    next: async () => (await real()).next(),
    close: async () => (await real()).close(),
    eachAsync: async (...args: Parameters<AnyCursor['eachAsync']>) => (await real()).eachAsync(...args),
    map: (change: (doc: unknown) => unknown) => onceOpen((cursor) => cursor.map(change)),
    addCursorFlag: (...args: Parameters<AnyCursor['addCursorFlag']>) =>
      onceOpen((cursor) => cursor.addCursorFlag(...args)),
  });
  return stream;
}
