import { refuseArgument } from '../../arguments';
import { distinct } from '../../data/collections';
import { type Location, valueAt } from '../../data/path';
import { type Doc, isLiteral } from '../../data/values';
import { type Field, fieldsOf } from '../../declare/fields';
import { compileCondition, type Condition } from '../../declare/filter';
import type { AnyModel } from '../../declare/graph';
import { isWithin } from '../../plan/mentions';
import { asArgument, fieldNamed, lineage, modelNamed, type Way, wayFrom } from './ways';

/** One step from documents of one model to those that they lead to. */
export interface Hop {
  readonly from: AnyModel;
  readonly to: AnyModel;
  /** The paths that the step reads. */
  readonly names: readonly string[];
  /** The top-level fields that hold those, and what their conditions read. */
  readonly roots: readonly string[];
  /** The values that a document leads on by, and the target's field that holds them. */
  keysIn(doc: Doc): unknown[];
  readonly foreignField: Field;
  readonly match: Way['match'];
}

/** Splits a path into hops. `start` is the data that the first one reads, which settles a `refPath`. */
export function hopsOf(
  model: AnyModel,
  path: string,
  entryWhere: Record<string, Doc>,
  start: readonly Doc[],
) {
  const hops: Hop[] = [];
  const unused = new Set(Object.keys(entryWhere));
  for (let from = model, done = 0; done <= path.length;) {
    const way = wayFrom(from, path.slice(done));
    const filters = lineage(from)
      .flatMap(fieldsOf)
      .flatMap((list) => {
        const name = path.slice(0, done) + list.name;
        const filter = list.isList && list.schema && isWithin(way.local.name, list.name) && entryWhere[name];
        return filter && unused.delete(name) ? [{ list, condition: conditionOn(list, filter) }] : [];
      });
    const hop = hopAlong(from, way, filters, hops.length === 0 ? start : undefined);
    hops.push(hop);
    [from, done] = [hop.to, done + way.name.length + 1];
  }
  for (const name of unused)
    refuseArgument(`\`entryWhere\` names "${name}", which is not a list of entries along "${path}".`);
  return hops;
}

type EntryFilter = Readonly<{ list: Field; condition: Condition }>;

function hopAlong(from: AnyModel, way: Way, filters: readonly EntryFilter[], start?: readonly Doc[]): Hop {
  const { local, refPath, match } = way;
  const passes = (doc: Doc, at: Location) =>
    filters.every(({ list, condition }) => condition.matches(valueAt(doc, list.values.locate(at))));
  const linksIn = (doc: Doc) =>
    local.values
      .sites(doc)
      .filter(({ at, value }) => isLiteral(value) && passes(doc, at))
      .map(({ at, value }) => ({ value, model: refPath && valueAt(doc, refPath.path.locate(at)) }));

  // One query has one model, so the links of a `refPath` must agree on it.
  const pinned = filters.map(
    ({ list, condition }) => condition.filter[refPath?.name.slice(list.name.length + 1) ?? ''],
  );
  const named = distinct([...pinned, ...(start ?? []).flatMap(linksIn).map(({ model }) => model)]);
  const inUse = named.filter((name) => typeof name === 'string').map((name) => modelNamed(local, name));
  const models = inUse.length > 0 ? inUse : start ? way.models.slice(0, 1) : way.models;
  const [to = start && from] = models;
  if (!to || models.length > 1) {
    refuseArgument(
      `Cannot follow ${local.label}: its \`refPath\` may lead to several models, and a query has one. ` +
        'Start from documents that agree on the model, or choose it with `entryWhere`.',
    );
  }
  return {
    from,
    to,
    names: [
      local.name,
      ...(refPath ? [refPath.name] : []),
      ...filters.flatMap(({ condition }) => condition.names),
    ],
    roots: distinct([local, refPath].flatMap((field) => field?.values.roots ?? [])),
    keysIn: (doc) =>
      linksIn(doc).flatMap(({ value, model }) => (!refPath || model === to.modelName ? [value] : [])),
    foreignField: fieldNamed(to, models.length > 0 ? way.foreignField : '_id'),
    match,
  };
}

const conditionOn = (list: Field, filter: Doc) =>
  asArgument(() => compileCondition(list, 'entryWhere', filter, list.name));
