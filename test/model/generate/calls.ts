import { mapValues, type State, valuesAt } from '../oracle/data';
import type { Call, Write } from '../step';
import { DATE, type Doc, IDS, placesOf, type World } from '../world';
import type { Dice } from './dice';
import { editFor } from './updates';
import { documentFor, type Scene, valueFor } from './values';

type Maker = (scene: Scene) => Write[];

const freeIds = ({ state, model }: Scene) => IDS.filter((id) => !state[model]![id]);

/** Turns to one stored document, or now and then to one that is not there. */
function aimed(scene: Scene, upsert = false): Scene {
  const docs = scene.state[scene.model]!;
  const id = scene.dice.prefer(upsert ? IDS : Object.keys(docs), IDS);
  return { ...scene, doc: docs[id] ?? { _id: id } };
}

interface Reach {
  many?: boolean;
  sorted?: boolean;
  byId?: boolean;
  document?: boolean;
}

/** A filter that matches the scene's document, and perhaps others. */
function selector(scene: Scene, { many, sorted, byId, document }: Reach, byValue = true): Partial<Write> {
  const { dice, doc, world, model } = scene;
  if (byId || document || dice.percent(many ? 10 : sorted ? 40 : 85))
    return { filter: { _id: doc._id }, many };
  const filters: Doc[] =
    many || sorted ? [{}, { _id: { $in: [doc._id, dice.pick(IDS)] } }] : [{ _id: doc._id }];
  for (const { model: owner, path, field } of byValue ? placesOf(world) : []) {
    const [value] = owner === model && !field.fields && !field.element ? valuesAt(doc, path) : [];
    if (value !== undefined && value !== DATE) filters.push({ [path]: value });
  }
  return {
    filter: dice.pick(filters),
    many,
    options: sorted ? { sort: { _id: dice.pick([1, -1] as const) } } : undefined,
  };
}

function insert(scene: Scene, id = scene.dice.prefer(freeIds(scene), IDS)): Write {
  return { kind: 'insert', doc: { _id: id, ...documentFor(scene), ...derivedValue(scene) } };
}

function derivedValue(scene: Scene): Doc {
  const fields = Object.entries(scene.world.models[scene.model]!).filter(([, field]) => field.derived);
  if (fields.length === 0 || !scene.dice.percent(5)) return {};
  const [key, field] = scene.dice.pick(fields);
  return { [key]: valueFor(scene, field) };
}

function update(start: Scene, reach: Reach): Write {
  if (!reach.document && start.dice.percent(15)) return upsert(aimed(start, true), reach);
  const scene = aimed(start);
  const style = reach.document ? 'document' : 'any';
  const { root, guard, arrayFilters, update } = editFor(scene, style);
  if (guard && reach.byId) return upsert(scene, reach);

  const hasOthers = Object.entries(scene.world.models[scene.model]!).some(
    ([key, field]) => key !== root && !field.touched,
  );
  if (hasOthers && !Array.isArray(update) && !update.$rename && scene.dice.percent(20)) {
    const second = editFor(scene, reach.document ? 'document' : 'upsert', root);
    if (!second.guard)
      Object.assign(
        update,
        mapValues(second.update, (paths, operator) => ({ ...update[operator], ...paths })),
      );
  }
  // With a second condition on a list, `$` could stand for either match.
  const { filter, many, options } = selector(scene, reach, !guard);
  return {
    kind: 'update',
    filter: { ...filter, ...guard },
    update,
    many,
    options: { ...options, arrayFilters },
  };
}

function upsert(scene: Scene, { many, byId }: Reach): Write {
  const { root, update } = editFor(scene, 'upsert');
  const filter: Doc = { _id: scene.doc._id };
  const { [root]: _edited, ...rest } = documentFor(scene);
  const seed = Object.keys(rest).find((key) => typeof rest[key] === 'string' && rest[key] !== DATE);
  if (seed && !byId && scene.dice.percent(30)) {
    filter[seed] = rest[seed];
    delete rest[seed];
  }
  if (!Array.isArray(update) && Object.keys(rest).length > 0) update.$setOnInsert = rest;
  return { kind: 'update', filter, update, many, options: { upsert: true } };
}

function replace(start: Scene, reach: Reach): Write {
  const upsert = start.dice.percent(25);
  const scene = aimed(start, upsert);
  const doc = documentFor(scene, scene.dice.percent(40));
  if (upsert) return { kind: 'replace', filter: { _id: scene.doc._id }, doc, options: { upsert } };
  return { kind: 'replace', ...selector(scene, reach), doc };
}

const remove = (scene: Scene, reach: Reach): Write => ({ kind: 'delete', ...selector(aimed(scene), reach) });

/** The commonest write of all, and the one that has a fast route. */
function push(start: Scene): Write {
  const scene = aimed(start);
  const lists = Object.entries(scene.world.models[scene.model]!).filter(
    ([, field]) => field.element && !field.derived,
  );
  if (lists.length === 0) return update(start, { document: true });
  const [path, { element }] = scene.dice.pick(lists);
  const $each = scene.dice.several(1, 2, () => valueFor(scene, element!));
  const operator = scene.dice.pick(['$push', '$addToSet']);
  return { kind: 'update', filter: { _id: scene.doc._id }, update: { [operator]: { [path]: { $each } } } };
}

const inserts: Maker = (scene) => {
  const free = freeIds(scene);
  const coming = Array.from(
    { length: scene.dice.between(2, 3) },
    (_, index) => free[index] ?? scene.dice.pick(IDS),
  );
  return coming.map((id) => insert({ ...scene, coming }, id));
};

const mixed: Maker = (start) => {
  const { dice } = start;
  const scene = { ...start, coming: freeIds(start).slice(0, 1) };
  return dice.several(2, 4, () =>
    dice.pick([
      () => insert(scene, dice.prefer(scene.coming, IDS)),
      () => update(scene, {}),
      () => update(scene, { many: dice.percent(50) }),
      () => (dice.percent(50) ? replace(scene, {}) : remove(scene, { many: dice.percent(25) })),
    ])(),
  );
};

const one =
  (make: (scene: Scene, reach: Reach) => Write, reach: Reach = {}): Maker =>
  (scene) => [make(scene, reach)];
const oneInsert: Maker = (scene) => [insert(scene)];

const sharedWithCollection: Record<string, Maker> = {
  insertOne: oneInsert,
  insertMany: inserts,
  updateOne: (scene) => [scene.dice.percent(40) ? push(scene) : update(scene, {})],
  updateMany: one(update, { many: true }),
  replaceOne: one(replace),
  findOneAndUpdate: one(update, { sorted: true }),
  findOneAndReplace: one(replace, { sorted: true }),
  findOneAndDelete: one(remove, { sorted: true }),
  deleteOne: one(remove),
  deleteMany: one(remove, { many: true }),
  bulkWrite: mixed,
};

const makers: Record<string, Maker> = {
  ...sharedWithCollection,
  ...Object.fromEntries(
    Object.entries(sharedWithCollection).map(([name, make]) => [`collection.${name}`, make]),
  ),
  create: oneInsert,
  findByIdAndUpdate: one(update, { byId: true }),
  findByIdAndDelete: one(remove, { byId: true }),
  bulkSave: (scene) => (scene.dice.percent(50) ? inserts(scene) : [update(scene, { document: true })]),
  'document.save': (scene) => [scene.dice.percent(15) ? insert(scene) : update(scene, { document: true })],
  'document.updateOne': one(update, { byId: true }),
  'document.deleteOne': one(remove, { byId: true }),
};

export const methods = Object.keys(makers);

export function callFor(dice: Dice, world: World, state: State, method: string): Call {
  const models = Object.keys(world.models);
  const size = (model: string) => Object.keys(state[model]!).length;
  const fits = models.filter((model) =>
    /insert|create/.test(method) ? size(model) < IDS.length : size(model) > 0,
  );
  const model = dice.prefer(fits, models);
  const writes = makers[method]!({ dice, world, state, model, doc: {}, coming: [] });
  return {
    model,
    method,
    writes,
    ...(/insertMany|bulkWrite/.test(method) && dice.percent(50) && { unordered: true }),
  };
}

/** Calls to one model, each for one document by its id, which the library may join into one commit. */
export function burstFor(dice: Dice, world: World, state: State): Call[] {
  const model = dice.pick(Object.keys(world.models));
  const scene = { dice, world, state, model, doc: {}, coming: [] };
  const options: [string, () => Write][] = [
    ['updateOne', () => push(scene)],
    ['updateOne', () => push(scene)],
    ['updateOne', () => update(scene, { document: true })],
    ['collection.insertOne', () => insert(scene)],
    ['deleteOne', () => remove(scene, { byId: true })],
  ];
  return dice.several(3, 4, () => {
    const [method, make] = dice.pick(options);
    return { model, method, writes: [make()] };
  });
}
