import type { Document } from 'mongoose';
import { distinct, obtain } from '../data/collections';
import { rootOf } from '../data/path';
import type { ActiveRule, AnyModel, Choice, Derived, Reference, Space } from '../declare/graph';
import { findSpace } from '../intercept/registry';
import type { Violation } from '../plan/findings';
import { ALL, union } from '../plan/row';
import { namesOf } from '../rules/feeds';
import { followsRemoval } from './choices';
import { type Names, touches } from './names';
import type { States } from './unsaved';

/** A loaded document as data, for a rule that takes part in Mongoose validation. */
export interface Inspection extends States {
  readonly doc: Document;
  /** Whether the caller wants the errors at this path. */
  readonly wants: (path: string) => boolean;
}

/** What a rule adds in order to judge loaded documents in its own way. */
export interface Inspector {
  inspect(inspection: Inspection): Promise<Violation[]>;
  inspectSync(inspection: Inspection): Violation[];
}

/** A path of a reference's targets that a write of the holder changes: an inverse, a counter or a `touch`. */
interface TargetPath {
  readonly reference: Reference;
  readonly name: string;
  /** The names in the holder that it depends on. */
  readonly watches: Names;
}

/** What the rules of a collection mean for its loaded documents. */
export interface Profile {
  readonly space: Space;
  readonly derived: readonly string[];
  /** The inverses whose edits are carried to the holders. */
  readonly writable: readonly Derived[];
  readonly targetPaths: readonly TargetPath[];
  /** The `oneOf` paths that have effects, on themselves or on their list. */
  readonly activeChoices: readonly Choice[];
  /** The rules that one document can be checked against. */
  readonly checks: readonly ActiveRule[];
  readonly inspectors: readonly (ActiveRule & Inspector)[];
  /** The top-level fields whose stored value a document has to remember. */
  readonly remembered: readonly string[];
  /** The top-level fields that hold the references of `targetPaths`. */
  readonly linkRoots: readonly string[];
  /** The top-level fields that a save must change to concern any loaded document. */
  readonly triggers: Names;
}

const CHECKED = ['unique', 'min', 'max', 'oneOf'];
const profiles = new WeakMap<Space, Profile>();

/** Undefined if no rule concerns the model. */
export function profileOf(model: AnyModel): Profile | undefined {
  const space = findSpace(model);
  return space && space.rules.length > 0 ? obtain(profiles, space, () => buildProfile(space)) : undefined;
}

function buildProfile(space: Space): Profile {
  const targetPaths = space.references.flatMap(targetPathsOf);
  const activeChoices = space.choices.filter(
    (one) => one.field.tie?.addMissing === true || followsRemoval(one),
  );
  // The write discards what a document says about a path that the library keeps.
  const kept = space.derived.filter(({ feeds }) => !feeds[0]?.writable).map(({ field }) => field.name);
  const checks = space.rules.filter((rule) => CHECKED.includes(rule.kind) && !touches(kept, rule.watches));
  const inspectors = space.rules.filter((rule): rule is ActiveRule & Inspector => 'inspect' in rule);

  const writable = space.derived.filter(({ feeds }) => feeds[0]?.writable);
  const comparing = [...checks, ...inspectors, ...space.rules.filter(({ kind }) => kind === 'onEmpty')];
  const remembered = distinct([
    ...comparing.flatMap(({ triggers }) => (triggers === ALL ? [] : triggers)),
    ...writable.flatMap(({ field }) => field.path.roots),
    ...activeChoices.flatMap(({ field, source }) => [...field.values.roots, ...source.values.roots]),
    ...space.references.filter(({ target }) => target === space).flatMap(({ path }) => path.roots),
  ]);
  const ownFeeds = space.derived
    .flatMap(({ feeds }) => feeds)
    .filter(({ reference }) => reference.holder === space);
  const triggers = union(
    remembered,
    ...targetPaths.map(({ watches }) => (watches === ALL ? ALL : watches.map(rootOf))),
    ...space.derived.map(({ field }) => field.path.roots),
    ...ownFeeds.map(({ reference }) => reference.path.roots),
  );
  const derived = distinct(space.derived.map(({ field }) => field.name));
  const linkRoots = distinct(targetPaths.flatMap(({ reference }) => reference.path.roots));
  return {
    space,
    derived,
    writable,
    targetPaths,
    activeChoices,
    checks,
    inspectors,
    remembered,
    linkRoots,
    triggers,
  };
}

function targetPathsOf(reference: Reference): TargetPath[] {
  const { field, target } = reference;
  const paths: TargetPath[] = target.derived
    .filter(({ kind }) => kind !== 'copy')
    .flatMap((derived) =>
      derived.feeds
        .filter((feed) => feed.reference === reference)
        .map((feed) => ({ reference, name: derived.field.name, watches: namesOf(feed) })),
    );
  const touched = field.tie?.touch === true ? target.updatedAt?.name : field.tie?.touch;
  return touched ? [...paths, { reference, name: touched, watches: ALL }] : paths;
}
