import { REMOVE } from '../data/patch';
import { equal, keyOf, plain, storable } from '../data/values';
import type { Field } from '../declare/fields';
import type { Reference } from '../declare/graph';
import { action } from '../declare/shapes';
import type { Reassigner, TieOptions } from '../options';
import type { Sweep } from '../plan/budget';
import type { Draft } from '../plan/draft';
import type { Block } from '../plan/findings';
import { type Change, type Row, union } from '../plan/row';
import { isSymmetric, type KeyChange, keyChanges, linksOf } from './links';
import type { Definition } from './rule';
import { checkAction, vacate } from './vacate';

type Action = NonNullable<TieOptions['onDelete']>;

const IDS_SHOWN = 5;

/** What becomes of a link when its target goes. */
export const onDelete: Definition<Field, Reference> = {
  options: { onDelete: action('restrict', 'cascade', 'pull', 'nullify') },

  declare(field, { onDelete: given }) {
    checkAction(field, 'onDelete', given);
    if (typeof given === 'object' && typeof given.reassign !== 'function') field.castDeclared(given.reassign);

    return (reference) => {
      const action = actionOf(reference);
      const lost = (changes: readonly Change[]) =>
        keyChanges(reference, changes).filter(({ to }) => to == null);
      return [
        {
          kind: 'onDelete',
          space: reference.target,
          watches: reference.key.names,
          deletes: true,
          async react(changes, draft) {
            const released = lost(changes).filter(
              ({ row }) => !row.current && (action !== 'restrict' || heirOf(row) || draft.doomed),
            );
            await draft.sweep(releasing(reference, action, released));
          },
          // Judged last, so that holders which the same delete removes do not block it.
          async judge(changes, draft) {
            // An update that drops a `foreignField` deletes nothing, so it must not set off a cascade.
            const keys = (deleted: boolean) =>
              lost(changes).flatMap(({ row, from }) => ((row.current === null) === deleted ? [from] : []));
            const unkeyed = await blocks(reference, keys(false), draft);
            const deleted = await blocks(reference, action === 'restrict' ? keys(true) : [], draft);
            return [...deleted, ...unkeyed.map((block) => ({ ...block, byUpdate: true }))];
          },
        },
      ];
    };
  },
};

export function actionOf(reference: Reference): Action {
  const { field } = reference;
  return field.tie?.onDelete ?? (isSymmetric(reference) ? (field.isList ? 'pull' : 'nullify') : 'restrict');
}

/** Lets go of every link to the targets that are `lost`. */
export function releasing(reference: Reference, action: Action, lost: readonly KeyChange[]): Sweep {
  const { field, holder, path, key } = reference;
  const heirs = new Map(lost.map(({ row, from }) => [keyOf(from), heirOf(row)]));
  const replacements = new Map<string, unknown>();

  const replacementFor = async (from: unknown, { reader }: Draft) => {
    const heir = heirs.get(keyOf(from));
    if (heir) return key.read(heir) ?? null;
    if (typeof action !== 'object') return action === 'pull' ? REMOVE : null;
    const { reassign } = action;
    const ask = () => (reassign as Reassigner)({ targetId: plain(from), session: reader.session });
    const id: unknown = typeof reassign === 'function' ? await reader.callOut(ask) : storable(reassign);
    return field.castGiven(id) ?? from;
  };

  const act = async (rows: readonly Row[], draft: Draft) => {
    const stuck = new Map<string, unknown>();
    for (const row of rows) {
      const links = linksOf(reference, row.current).filter((link) => heirs.has(link.key));
      if (!row.current || links.length === 0) continue;
      if ((action === 'cascade' || action === 'restrict') && !links.every((link) => heirs.get(link.key))) {
        // A holder that a later step would delete goes now, and so blocks nothing.
        if (action === 'cascade' || draft.doomed?.(row)) draft.put(row, null);
        continue;
      }
      for (const link of links) {
        if (!replacements.has(link.key)) replacements.set(link.key, await replacementFor(link.value, draft));
        // There is no placeholder, or it is the one being deleted.
        if (equal(replacements.get(link.key), link.value)) stuck.set(link.key, link.value);
      }
      const edits = links.map(({ at, key }) => ({ at, value: replacements.get(key) }));
      draft[isSymmetric(reference) ? 'upkeep' : 'edit'](row, vacate(holder, field, row.current, edits));
    }
    // A later effect may yet delete the holders.
    const isHeld = () =>
      rows.some(({ current }) => linksOf(reference, current).some(({ key }) => stuck.has(key)));
    for (const block of await blocks(reference, [...stuck.values()], draft))
      draft.objections.push(() => (isHeld() ? block : undefined));
  };

  const values = lost.map(({ from }) => from);
  const causes = lost.map(({ row: { space, id } }) => ({ space, id }));
  const fields = action === 'cascade' ? holder.rules.filter((rule) => rule.deletes).map((r) => r.fields) : [];
  return { space: holder, path, values, fields: union(...fields), ifLarge: 'ahead', causes, act };
}

/** The holders that still refer to any of `keys`. */
export async function blocks(reference: Reference, keys: readonly unknown[], draft: Draft): Promise<Block[]> {
  const sought = new Set(keys.map(keyOf));
  const held = new Map<string, unknown>();
  const ids: unknown[] = [];
  let count = 0;
  await draft.scan(reference.holder, reference.path, keys, [], (row) => {
    const links = linksOf(reference, row.current).filter(({ key }) => sought.has(key));
    for (const { key, value } of links) held.set(key, value);
    if (links.length > 0 && ++count <= IDS_SHOWN) ids.push(row.id);
  });
  return count === 0 ? [] : [{ kind: 'restrict', reference, keys: [...held.values()], count, ids }];
}

const heirOf = ({ writes }: Row) => writes.find((write) => write.kind === 'delete')?.heir;
