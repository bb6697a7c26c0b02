import { isWithin, type Path } from '../data/path';
import { isDoc, isList, isScalar, storable } from '../data/values';
import type { CollectionInfo } from './graph';
import { updatedPathsOf } from './updated-paths';
import type { Write } from './write';

/** A target that a write spells out. */
export interface NamedTarget {
  readonly collection: CollectionInfo;
  readonly id: unknown;
}

/** The targets that a write names, as far as a glance tells. It may miss some, so it serves only to plan ahead. */
export const namedTargets = (write: Write): NamedTarget[] =>
  write.collection.references.flatMap(({ path, target }) =>
    namedAt(write, path).map((id) => ({ collection: target, id })),
  );

/** The same, for the keys at one path. */
export function namedAt(write: Write, path: Path): unknown[] {
  const found: unknown[] = [];
  if (write.kind === 'delete') return found;
  const whole = write.kind === 'insert' ? write.doc : write.update;
  const paths = (write.kind === 'update' && updatedPathsOf(write)) || [{ name: '', operand: whole }];
  const visit = (value: unknown, at: readonly string[]): void => {
    if (isList(value)) for (const member of value) visit(member, at);
    else if (!isDoc(value)) {
      if (at.length === 0 && isScalar(value)) found.push(storable(value));
    } else if (value.$each ?? value.$in) visit(value.$each ?? value.$in, at);
    else if (at[0] !== undefined) visit(value[at[0]], at.slice(1));
  };
  for (const { name, operand } of paths)
    if (!name || isWithin(path.name, name))
      visit(operand, path.name.split('.').slice(name ? name.split('.').length : 0));
  return found;
}
