import type { SchemaType } from 'mongoose';
import type { Field } from '../declare/fields';
import type { AnyModel } from '../declare/graph';
import { watchCreating } from './creating';
import { shieldDerived } from './derived';
import { assignByForeignField } from './foreign-field';
import { watchAssigning, watchCopying, watchLoading } from './targets';
import { extendValidation } from './validation';
import { followWrites } from './writes';

/**
 * Makes the loaded documents of a model follow its rules. It wraps the compiled model, because schema hooks can
 * be skipped, and come too late for a target that has no plugin of its own. Any model may yet become a target.
 */
export function equipModel(model: AnyModel): void {
  watchLoading(model);
  watchCopying(model);
  shieldDerived(model);
  extendValidation(model);
  followWrites(model);
  watchCreating(model);
}

const equipped = new WeakSet<SchemaType>();

/** Makes a tied reference take documents. Models that share a schema share its types, so it is done once. */
export function equipReference(field: Field): void {
  if (equipped.has(field.leaf)) return;
  equipped.add(field.leaf);
  watchAssigning(field);
  assignByForeignField(field);
}
