import { distinct, distinctBy, obtain } from '../data/collections';
import { rootOf } from '../data/path';
import { DeclarationError } from '../errors';
import { updatedAtOf } from '../intercept/mongoose';
import { ALL, union } from '../plan/row';
import { guardDerived } from '../rules/derived';
import { knownModel } from '../rules/exists';
import type { Binding, Rule } from '../rules/rule';
import { type Declaration, declarationsOf } from './declarations';
import { fieldsOf } from './fields';
import type { AnyModel, Graph, Reference, Space } from './graph';
import { refuseExpiry, refuseUntransactable, uniqueIndexesOf } from './indexes';
import { defaultSettings, type Settings } from './settings';
import { type Target, targetsOf } from './targets';

/** Sources of rules that no `tie` option declares. Another entry point adds its own, which this one never loads. */
export const extensions = new Set<Binding<Space>>();

/** Joins the declarations of a connection's models. `settingsOf` is undefined for a model without the plugin. */
export function buildGraph(
  models: readonly AnyModel[],
  settingsOf: (model: AnyModel) => Settings | undefined,
  missedPlugin: (model: AnyModel) => boolean,
): Graph {
  const graph = new Map<string, Space>();
  const spaceOf = (model: AnyModel) =>
    obtain(graph, model.collection.collectionName, () => newSpace(model, settingsOf(model)));
  for (const model of models) {
    spaceOf(model).models.push(model);
    spaceOf(model).uniqueIndexes.push(...uniqueIndexesOf(model));
  }

  const tied = withTargets(models.filter(settingsOf), models, spaceOf);
  for (const model of models) if (!tied.has(model)) noteUnplugged(spaceOf(model), model, missedPlugin(model));
  // Two models on one collection may repeat a tie, which must still take effect once.
  const declarations = distinctBy(
    [...tied.values()].flat(),
    ({ field }) => `${spaceOf(field.model).name} ${JSON.stringify(field.path.steps)}`,
  );

  // Each stage builds on the last: references look at lists, and list rules at the derived paths.
  for (const { field, list } of declarations) if (list) spaceOf(field.model).lists.push(list);
  for (const declaration of declarations) if (declaration.isReference) tieAll(declaration, models, spaceOf);
  for (const { field, onSpace } of declarations) bindTo(spaceOf(field.model), onSpace);
  for (const space of graph.values()) install(space.derived.map((derived) => guardDerived(space, derived)));
  for (const space of graph.values()) for (const extension of extensions) bindTo(space, [extension]);
  return graph;
}

type SpaceOf = (model: AnyModel) => Space;

/** The declarations of the models that have the plugin, and of their targets, plugin or not. */
function withTargets(plugged: readonly AnyModel[], models: readonly AnyModel[], spaceOf: SpaceOf) {
  const tied = new Map(plugged.map((model) => [model, declarationsOf(model)]));
  // A map's iteration takes in what is added meanwhile.
  for (const declared of tied.values()) {
    for (const model of namedTargets(declared, models).flatMap((target) => spaceOf(target).models)) {
      blame([spaceOf(model)], () => obtain(tied, model, () => declarationsOf(model)));
    }
  }
  return tied;
}

/** A `tie` on a model that has no plugin does nothing, which is seldom meant. */
function noteUnplugged(space: Space, model: AnyModel, cameLate: boolean): void {
  const problem = cameLate
    ? 'its model was compiled before the plugin was applied. Apply it first, in a module that the models import.'
    : 'its model does not have the plugin. Call `mongoose.plugin(ties)` before the models are compiled.';
  const refuse = () => {
    for (const field of fieldsOf(model)) if (field.tie) field.fail(problem);
  };
  blame([space], refuse, cameLate ? 'fault' : 'ignored');
}

/** Ties a reference to each model that it can point at. */
function tieAll(declaration: Declaration, models: readonly AnyModel[], spaceOf: SpaceOf): void {
  const { field } = declaration;
  const holder = spaceOf(field.model);
  blame([holder], () => {
    for (const target of targetsOf(field, models)) {
      const space = spaceOf(target.model);
      if (space.settings === defaultSettings) space.settings = holder.settings;
      blame(target.optional ? [] : [holder, space], () => {
        tie(declaration, holder, space, target);
      });
    }
    install(knownModel(field, holder));
  });
}

function bindTo(space: Space, bindings: readonly Binding<Space>[]): void {
  blame([space], () => {
    install(bindings.flatMap((bind) => bind(space)));
  });
}

function namedTargets(declared: readonly Declaration[], models: readonly AnyModel[]): AnyModel[] {
  const targets: Target[] = [];
  for (const { field, isReference } of declared)
    if (isReference) blame([], () => targets.push(...targetsOf(field, models)));
  return targets.filter(({ optional }) => !optional).map(({ model }) => model);
}

function newSpace(model: AnyModel, settings = defaultSettings): Space {
  const { schema } = model;
  const version = schema.get('versionKey');
  const versionKey = typeof version === 'string' ? version : undefined;
  const updatedAt = fieldsOf(model).find((field) => field.name === updatedAtOf(schema));
  const basics = ['_id', schema.get('discriminatorKey'), versionKey, updatedAt?.name];
  return {
    name: model.collection.collectionName,
    connection: model.db,
    model,
    models: [],
    settings,
    rules: [],
    references: [],
    referrers: [],
    lists: [],
    choices: [],
    derived: [],
    versionKey,
    updatedAt,
    basics: distinct(basics.filter((name) => name !== undefined).map(rootOf)),
    collated: Boolean(schema.get('collation') ?? schema.get('collectionOptions')?.collation),
    uniqueIndexes: [],
  };
}

function tie(
  { field, onReference }: Declaration,
  holder: Space,
  target: Space,
  { model, path, key }: Target,
) {
  refuseExpiry(field, model);
  if (holder.settings.transactions !== 'off')
    for (const end of [field.model, model]) refuseUntransactable(field, end);
  const reference: Reference = {
    field,
    holder,
    path,
    target,
    targetModel: model,
    key,
    targetFields: [...key.roots],
  };
  try {
    install(onReference.flatMap((bind) => bind(reference)));
  } catch (error) {
    for (const space of [holder, target]) withdraw(space, reference);
    throw error;
  }
  holder.references.push(reference);
  target.referrers.push(reference);
}

/** Takes back the derived paths that a failed reference had already claimed. */
function withdraw(space: Space, reference: Reference): void {
  const kept = space.derived
    .map((derived) =>
      Object.assign(derived, { feeds: derived.feeds.filter((f) => f.reference !== reference) }),
    )
    .filter(({ feeds }) => feeds.length > 0);
  space.derived.splice(0, Infinity, ...kept);
}

function install(rules: readonly Rule[]): void {
  for (const rule of rules) {
    const triggers = rule.watches === ALL ? ALL : distinct(rule.watches.map(rootOf));
    const fields = union(triggers === ALL ? [] : triggers, rule.reads ?? []);
    rule.space.rules.push({ ...rule, triggers, fields });
  }
}

/** A mistake refuses the writes of the collections that it concerns, and leaves the others working. */
function blame(spaces: readonly Space[], build: () => void, as: 'fault' | 'ignored' = 'fault'): void {
  try {
    build();
  } catch (error) {
    if (!(error instanceof DeclarationError)) throw error;
    for (const space of spaces) space[as] ??= error;
  }
}
