import { spansDocuments } from '../../core/audit/validator';
import type { ChangeSet } from '../../core/change-set';
import type { Reference } from '../../core/graph';
import { holdersOf, targetsOf } from '../../core/joins';
import { type Link, linksOf, loadTargets, type NewLink, newLinks, wasCarried } from '../../core/links';
import type { Definition } from '../../core/rule';
import { violation } from '../../core/violations';
import { obtain } from '../../data/collections';
import { keyOf, show } from '../../data/values';
import type { Field } from '../../schema/fields';
import { flag } from '../../schema/shapes';

/** For each document, by key, the keys of its parents. */
type Parents = Map<string, string[]>;

/** On a self reference: no document may become its own ancestor. */
export const acyclic: Definition<Field, Reference> = {
  options: { acyclic: flag },

  declare(field, tie) {
    if (!tie.acyclic) return undefined;

    return (reference) => {
      const { holder, target, path, key } = reference;
      if (holder !== target && field.option('refPath') != null) return [];
      if (holder !== target) field.fail('`acyclic` needs a reference to the same model.');
      reference.targetFields.push(...path.roots);

      return [
        {
          kind: 'acyclic',
          reference,
          collection: holder,
          watches: path.names,
          reads: key.roots,
          ignoresRemoval: true,
          joins: () => [holdersOf(reference, key), targetsOf(reference)],
          describe: () => [{ field, text: 'acyclic' }],
          audit: 'validate',
          serverValidator: () => spansDocuments(field, 'acyclic'),
          validate: async (changes, changeSet) =>
            (await closingLoops(reference, newLinks(reference, changes), changeSet)).map((link) => {
              const problem = `would make it its own ancestor, through ${show(link.value)}. Choose another.`;
              return violation('acyclic', field, link.after, link, problem);
            }),
        },
      ];
    };
  },
};

async function closingLoops(
  reference: Reference,
  links: readonly NewLink[],
  changeSet: ChangeSet,
): Promise<NewLink[]> {
  const ownKey = ({ after }: NewLink) => reference.key.read(after);
  // A document without children closes no loop, which spares most writes the walk to the root.
  const withChildren = new Set<string>();
  await changeSet.scan(reference.holder, reference.path, links.map(ownKey), [], (tracked) => {
    for (const link of linksOf(reference, tracked.current)) withChildren.add(link.key);
  });
  const fromParents = links.filter((link) => withChildren.has(keyOf(ownKey(link))));
  const targets = await loadTargets(reference, fromParents, changeSet);
  const suspects = fromParents.filter(
    ({ before, key }) => !wasCarried(reference, linksOf(reference, before), targets.get(key)),
  );
  const tangled = withoutDeadEnds(await ancestry(reference, suspects, changeSet));
  return suspects.filter((link) => leadsTo(tangled, link.key, keyOf(ownKey(link))));
}

async function ancestry(
  reference: Reference,
  start: readonly Link[],
  changeSet: ChangeSet,
): Promise<Parents> {
  const parents: Parents = new Map();
  for (let level = start; level.length > 0;) {
    const documents = [...(await loadTargets(reference, level, changeSet))];
    for (const [key, tracked] of documents) {
      // Two moves that together would close a loop then write a common document, and only one commits.
      tracked.locked = true;
      parents.set(
        key,
        linksOf(reference, tracked.current).map((link) => link.key),
      );
    }
    level = documents
      .flatMap(([, tracked]) => linksOf(reference, tracked.current))
      .filter(({ key }) => !parents.has(key));
  }
  return parents;
}

/** Leaves only the documents from which some loop can be reached: usually none, in linear time. */
function withoutDeadEnds(parents: Parents): Parents {
  const children = new Map<string, string[]>();
  const waysUp = new Map<string, number>();
  for (const [child, keys] of parents) {
    const known = keys.filter((key) => parents.has(key));
    for (const key of known) obtain(children, key, () => []).push(child);
    waysUp.set(child, known.length);
  }
  const ends = [...waysUp.keys()].filter((key) => waysUp.get(key) === 0);
  for (const end of ends) {
    for (const child of children.get(end) ?? []) {
      waysUp.set(child, (waysUp.get(child) ?? 0) - 1);
      if (waysUp.get(child) === 0) ends.push(child);
    }
  }
  return new Map([...parents].filter(([key]) => waysUp.get(key) !== 0));
}

function leadsTo(parents: Parents, from: string, to: string): boolean {
  const reached = new Set([from]);
  for (const key of reached) {
    if (key === to) return true;
    for (const parent of parents.get(key) ?? []) reached.add(parent);
  }
  return false;
}
