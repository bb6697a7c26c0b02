import type { Field } from '../declare/fields';
import type { Reference, Space } from '../declare/graph';
import type { List } from '../declare/list';
import { acyclic } from './acyclic';
import { bounds } from './bounds';
import { copy } from './copy';
import { counter } from './counter';
import { exists } from './exists';
import { foreignField } from './foreign-field';
import { hooks } from './hooks';
import { inverse } from './inverse';
import { onDelete } from './on-delete';
import { onEmpty } from './on-empty';
import { oneOf } from './one-of';
import type { Definition } from './rule';
import { same } from './same';
import { touch } from './touch';
import { unique } from './unique';

// Links are redirected before anything is derived from them.
export const referenceRules: readonly Definition<Field, Reference>[] = [
  onDelete,
  foreignField,
  exists,
  inverse,
  counter,
  copy,
  touch,
  same,
  acyclic,
  hooks,
];

export const listRules: readonly Definition<List, Space>[] = [unique, bounds, onEmpty];

export const valueRules: readonly Definition<Field, Space>[] = [oneOf];
