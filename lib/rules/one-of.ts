import { distinctBy, surplus } from '../data/collections';
import { type Edit, REMOVE } from '../data/patch';
import { type Site, valueAt } from '../data/path';
import { type Doc, elementsOf, foldedKeyOf, keyOf, show } from '../data/values';
import type { Field } from '../declare/fields';
import type { Choice, Space } from '../declare/graph';
import { action, flag, pathName } from '../declare/shapes';
import { sameType } from '../declare/targets';
import { violation } from '../plan/findings';
import { builtAt, newEntry, withinEntry } from './entries';
import type { Definition } from './rule';
import { checkAction, vacate } from './vacate';

/** A value that must come from a list of the same document. */
export const oneOf: Definition<Field, Space> = {
  options: { oneOf: pathName, onRemove: action('restrict', 'pull', 'nullify', 'first'), addMissing: flag },

  declare(field, { oneOf: name, onRemove, addMissing }) {
    if (name === undefined) {
      if (onRemove ?? addMissing) field.fail(`\`${onRemove ? 'onRemove' : 'addMissing'}\` needs \`oneOf\`.`);
      return undefined;
    }
    const source = field.lookUp('oneOf', name);
    if (source.values.depth === 0) field.fail(`\`oneOf\` names ${source.label}, which is not a list.`);
    if (source.schema)
      field.fail(`\`oneOf\` names a list of entries. Name one of their fields: "${name}.…".`);
    if (![field, source].some(({ leaf }) => leaf.instance === 'Mixed') && !sameType(field, source)) {
      field.fail(`it is of type ${field.leaf.instance}, but ${source.label} holds ${source.leaf.instance}.`);
    }
    checkAction(field, 'onRemove', onRemove);
    if (typeof onRemove === 'object') field.castDeclared(onRemove.reassign);
    if (addMissing && source.values.depth > 1)
      field.fail('`addMissing` cannot add to an array inside an array.');
    const choice = { field, source, keyOf: source.list.tie?.ignoreCase ? foldedKeyOf : keyOf };

    return (space) => {
      const kept = space.derived.find((derived) => derived.field.name === source.name);
      if (addMissing && kept && kept.feeds[0]?.reference.field.name !== source.name) {
        field.fail(`\`addMissing\` cannot add to ${source.label}, which the library keeps.`);
      }
      space.choices.push(choice);
      return [
        {
          kind: 'oneOf',
          space,
          watches: [...field.values.names, ...source.values.names],
          react(changes, draft) {
            for (const { row, before } of changes) {
              // The list is completed first, whichever of its users is declared first.
              for (const other of space.choices.filter((one) => one.source.name === source.name))
                if (row.current) draft.edit(row, addToList(other, row.original, row.current));
              if (row.current) draft.edit(row, followList(space, choice, before, row.current));
            }
          },
          check: (before, after) =>
            surplus(strays(choice, before), strays(choice, after), keyIn(choice)).map((site) => {
              const wasListed = membersOf(choice, before).has(choice.keyOf(site.value));
              const problem = wasListed
                ? `still uses ${show(site.value)}, so that cannot leave \`${name}\`. Change it first.`
                : `is ${show(site.value)}, which is not in \`${name}\`. Add it there first.`;
              return violation('oneOf', field, after, site, problem);
            }),
        },
      ];
    };
  },
};

const keyIn = (choice: Choice) => (site: Site) => choice.keyOf(site.value);
const filled = (sites: Site[]) => sites.filter(({ value }) => value != null);

function membersOf(choice: Choice, doc: Doc | null): Map<string, unknown> {
  return new Map(filled(choice.source.values.sites(doc)).map((site) => [keyIn(choice)(site), site.value]));
}

/** The values in use that the list lacks. */
function strays(choice: Choice, doc: Doc | null): Site[] {
  const used = filled(choice.field.values.sites(doc));
  const members = membersOf(choice, used.length > 0 ? doc : null);
  return used.filter((site) => !members.has(keyIn(choice)(site)));
}

/** The edits of `onRemove`, for the members that left between `before` and `after`. */
export function followList(space: Space, choice: Choice, before: Doc | null, after: Doc): Edit[] {
  const { field } = choice;
  const onRemove = field.tie?.onRemove ?? 'restrict';
  if (onRemove === 'restrict') return [];
  const [was, now] = [membersOf(choice, before), membersOf(choice, after)];
  const [first = null] = now.values();
  const value =
    typeof onRemove === 'object'
      ? choice.source.spell(field.castGiven(onRemove.reassign))
      : { pull: REMOVE, nullify: null, first }[onRemove];

  if (value === null && field.leaf.isRequired) return [];

  // A member that one write both takes up and removes is a mistake to refuse, and no loss to make good.
  const inUse = new Set(filled(field.values.sites(before)).map(keyIn(choice)));
  const hasLeft = (key: string) => was.has(key) && inUse.has(key);
  const orphans = strays(choice, after).filter((site) => hasLeft(keyIn(choice)(site)));
  const arrives = onRemove === 'first' && was.size === 0 && now.size > 0 && !field.isList;
  const empty = arrives ? field.values.sites(after).filter((site) => site.value == null) : [];
  return vacate(
    space,
    field,
    after,
    [...orphans, ...empty].map(({ at }) => ({ at, value })),
  );
}

/** The edits of `addMissing`, for the values newly in use that the list lacks. They take the list's spelling. */
export function addToList(choice: Choice, before: Doc | null, after: Doc): Edit[] {
  const { field, source } = choice;
  if (!field.tie?.addMissing) return [];
  const inUse = new Set(filled(field.values.sites(before)).map(keyIn(choice)));
  const fresh = strays(choice, after)
    .filter((site) => !inUse.has(keyIn(choice)(site)))
    .map(({ at, value }) => ({ at, value: source.spell(value) }));
  const respelt = fresh.filter(({ at, value }) => value !== valueAt(after, at));

  const members = membersOf(choice, fresh.length > 0 ? after : null);
  const missing = distinctBy(fresh, keyIn(choice)).filter((site) => !members.has(keyIn(choice)(site)));
  if (missing.length === 0) return respelt;
  const { list } = source;
  const at = list.path.locate();
  const inFirst = source.values.locate([0]);
  const added = missing.map(({ value }) =>
    list.schema ? newEntry(list, builtAt([...at, 0], [{ at: inFirst, value }])) : value,
  );
  const value = [...elementsOf(valueAt(after, at)), ...added];
  return [...respelt, ...withinEntry(list, after, [{ at, value }])];
}
