import type { mongo } from 'mongoose';
import { distinctBy } from '../../data/collections';
import type { Path } from '../../data/path';
import { equal, isDoc } from '../../data/values';
import type { AnyModel, Reference, Space } from '../../declare/graph';
import { codeOf } from '../../run/failures';
import { collectionOf } from '../../run/unit';
import type { Defect } from '../problem';
import { kindOf } from '../server/links';

const NO_SUCH_COLLECTION = 26;

/** The indexes that the server has. A collection that does not exist yet lacks none. */
export class Indexes {
  private constructor(
    private readonly bySpace: ReadonlyMap<Space, mongo.IndexDescriptionInfo[] | undefined>,
  ) {}

  static async read(spaces: readonly Space[]): Promise<Indexes> {
    const list = (space: Space) =>
      collectionOf(space)
        .indexes({ readPreference: 'primary' })
        .catch((error: unknown) => {
          if (codeOf(error) === NO_SUCH_COLLECTION) return undefined;
          throw error;
        });
    return new Indexes(new Map(await Promise.all(spaces.map(async (s) => [s, await list(s)] as const))));
  }

  /** Whether the holders of a target can be found without reading all of them. */
  serve({ holder, path }: Reference): boolean {
    const isFit = (index: mongo.IndexDescriptionInfo) => {
      const [name, type] = Object.entries(index.key)[0] ?? [];
      return (
        name === path.name &&
        (typeof type !== 'string' || type === 'hashed') &&
        !index.hidden &&
        covers(index, path)
      );
    };
    return this.bySpace.get(holder)?.some(isFit) ?? true;
  }

  missing(): Defect[] {
    const references = [...this.bySpace.keys()].flatMap((space) => space.references);
    const lack = ({ modelName }: AnyModel, { name }: Path): Defect => ({
      kind: 'index',
      model: modelName,
      id: null,
      path: name,
      value: { [name]: 1 },
      remedy: undefined,
    });
    const all = references.flatMap((reference) => {
      const { field, path, targetModel, key } = reference;
      return [
        ...(field.option('index') === false || this.serve(reference) ? [] : [lack(field.model, path)]),
        ...(this.keepsUnique(reference) ? [] : [lack(targetModel, key)]),
      ];
    });
    return distinctBy(all, ({ model, path }) => JSON.stringify([model, path]));
  }

  private keepsUnique({ target, key }: Reference): boolean {
    const isFit = (index: mongo.IndexDescriptionInfo) =>
      index.unique && Object.keys(index.key).join() === key.name;
    return key.name === '_id' || (this.bySpace.get(target)?.some(isFit) ?? true);
  }
}

/** A partial index serves only if it leaves out no document that has the path. */
function covers({ partialFilterExpression: partial = {} }: mongo.IndexDescriptionInfo, path: Path): boolean {
  const kind = kindOf(path);
  return Object.entries<unknown>(partial).every(([name, test]) =>
    equal(isDoc(test) ? test : { $eq: test }, name === path.name ? { $exists: true } : kind[name]),
  );
}
