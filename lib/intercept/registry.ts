import type { Connection } from 'mongoose';
import { obtain } from '../data/collections';
import { buildGraph } from '../declare/build';
import { declarationsOf } from '../declare/declarations';
import type { AnyModel, Graph, Space } from '../declare/graph';
import { type Settings, settingsFrom } from '../declare/settings';
import { standInFor } from './collection';
import { discriminatorOf, interpose, relativesOf } from './mongoose';
import { guardConnection } from './uncovered';

/** The options of each application of the plugin to a model's schema. */
const applications = new WeakMap<AnyModel, Set<unknown>>();
const registries = new WeakMap<Connection, Registry>();

/** Follows the models of one connection, all of them: a tie's target need not have the plugin itself. */
class Registry {
  private readonly models = new Map<string, AnyModel>();
  private readonly met = new WeakSet<object>();
  private built: Graph | undefined;

  constructor(private readonly connection: Connection) {}

  get graph(): Graph {
    return (this.built ??= buildGraph([...this.models.values()], (model) => this.settingsOf(model)));
  }

  start(): void {
    const { connection } = this;
    const collection = connection.collection.bind(connection);
    connection.collection = (...args: Parameters<typeof collection>) => this.watch(collection(...args));
    for (const existing of Object.values(connection.collections)) this.watch(existing);

    for (const model of Object.values(connection.models)) this.add(model as AnyModel);
    connection.on('model', (model: AnyModel) => {
      this.add(model);
    });
    connection.on('deleteModel', ({ modelName }: AnyModel) => {
      for (const [key, model] of this.models) if (model.modelName === modelName) this.remove(key);
    });
    guardConnection(connection, (name, database) => spaceIn(connection, database, name));
  }

  add(model: AnyModel): void {
    // This throws from `model()` itself, before the model is known anywhere.
    if (this.settingsOf(model)) declarationsOf(model);
    this.built = undefined;
    if (this.met.has(model)) return;
    this.met.add(model);

    const key = JSON.stringify([model.modelName, model.collection.collectionName]);
    this.models.set(key, model);
    const useConnection = model.useConnection.bind(model);
    model.useConnection = (connection) => {
      const moved = useConnection(connection);
      if (connection !== this.connection) {
        this.remove(key);
        this.met.delete(model);
        registryOf(connection).add(model);
      }
      return moved;
    };
  }

  private remove(key: string): void {
    this.models.delete(key);
    this.built = undefined;
  }

  private watch<C extends { collectionName: string }>(collection: C): C {
    if (this.met.has(collection)) return collection;
    this.met.add(collection);
    const { connection } = this;
    interpose(collection, (driver) =>
      standInFor(driver, (name, database) => spaceIn(connection, database, name)),
    );
    return collection;
  }

  private settingsOf(model: AnyModel): Settings | undefined {
    const baseSchema = discriminatorOf(model)?.base;
    const base = baseSchema && [...this.models.values()].find(({ schema }) => schema === baseSchema);
    const options = [base, model].flatMap((one) => [...((one && applications.get(one)) ?? [])]);
    return options.length > 0 ? settingsFrom(options) : undefined;
  }
}

function registryOf(connection: Connection): Registry {
  let registry = registries.get(connection);
  if (!registry) {
    registries.set(connection, (registry = new Registry(connection)));
    registry.start();
  }
  return registry;
}

/** Takes on a model whose schema has the plugin. */
export function adopt(model: AnyModel, options: unknown): void {
  obtain(applications, model, () => new Set()).add(options);
  registryOf(model.db).add(model);
}

/** The rules of a connection, as its models stand now. */
export const graphOf = (connection: Connection): Graph => registryOf(connection).graph;

/** The collection of a model, whether or not any rule concerns it. */
export function spaceOf(model: AnyModel): Space {
  const space = graphOf(model.db).get(model.collection.collectionName);
  if (space) return space;
  throw new model.base.Error(`The model ${model.modelName} is no longer registered on its connection.`);
}

/** A collection that rules concern, in the connection's database or in one that shares its client. */
function spaceIn(connection: Connection, database: string | undefined, name: string): Space | undefined {
  const family = () => [
    connection,
    ...relativesOf(connection).flatMap((near) => [near, ...relativesOf(near)]),
  ];
  const owners = database === undefined ? [connection] : family().filter((other) => other.name === database);
  for (const owner of owners) {
    const space = registries.get(owner)?.graph.get(name);
    if (space && (space.rules.length > 0 || space.fault)) return space;
  }
  return undefined;
}
