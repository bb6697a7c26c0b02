import type { Document } from 'mongoose';
import { distinct, obtain } from '../data/collections';
import { rootOf } from '../data/path';
import type { ActiveRule, AnyModel, Choice, Reference, Space } from '../declare/graph';
import type { Doc } from '../data/values';
import { findSpace } from '../intercept/registry';
import type { Violation } from '../plan/findings';
import { overlap } from '../plan/mentions';
import { ALL, union } from '../plan/row';
import { namesOf } from '../rules/feeds';

/** Dotted names without positions. `ALL` stands for a document that comes or goes. */
export type Names = readonly string[] | typeof ALL;

export const touches = (changed: Names, watched: Names): boolean =>
  changed === ALL ||
  (watched === ALL ? changed.length > 0 : watched.some((w) => changed.some((name) => overlap(name, w))));

/** A loaded document as data, for a rule that takes part in Mongoose validation. */
export interface Inspection {
  readonly doc: Document;
  readonly before: Doc | null;
  readonly after: Doc;
  /** Whether the caller wants the errors at this path. */
  readonly wants: (path: string) => boolean;
}

/** What a rule adds in order to judge loaded documents in its own way. */
export interface Inspector {
  inspect(inspection: Inspection): Promise<Violation[]>;
  inspectSync(inspection: Inspection): Violation[];
}

/** A path of a reference's targets, and the names in the holder that it follows. */
interface Echo {
  readonly reference: Reference;
  readonly name: string;
  readonly watches: Names;
}

/** What the rules of a collection mean for its loaded documents. */
export interface Profile {
  readonly space: Space;
  readonly derived: readonly string[];
  readonly echoes: readonly Echo[];
  /** The `oneOf` paths that effects edit, or whose list they edit. */
  readonly mended: readonly Choice[];
  /** The rules that one document can be checked against. */
  readonly checks: readonly ActiveRule[];
  readonly inspectors: readonly (ActiveRule & Inspector)[];
  /** The top-level fields whose stored value a document has to remember. */
  readonly remembered: readonly string[];
  /** The top-level fields that hold the targets of `echoes`. */
  readonly linking: readonly string[];
  /** The top-level fields that a save must change to concern any loaded document. */
  readonly sensitive: Names;
}

const CHECKED = ['unique', 'min', 'max', 'oneOf'];
const profiles = new WeakMap<Space, Profile>();

/** Undefined if no rule concerns the model. */
export function profileOf(model: AnyModel): Profile | undefined {
  const space = findSpace(model);
  return space && space.rules.length > 0 ? obtain(profiles, space, () => describe(space)) : undefined;
}

export const namesIn = ({ field, source }: Choice): string[] => [
  ...field.values.names,
  ...source.values.names,
];

function describe(space: Space): Profile {
  const echoes = space.references.flatMap(echoesOf);
  const mended = space.choices.filter(
    ({ field: { tie } }) => tie?.addMissing === true || (tie?.onRemove ?? 'restrict') !== 'restrict',
  );
  // The write discards what a document says about a path that the library keeps.
  const kept = space.derived.filter(({ feeds }) => !feeds[0]?.writable).map(({ field }) => field.name);
  const checks = space.rules.filter((rule) => CHECKED.includes(rule.kind) && !touches(kept, rule.watches));
  const inspectors = space.rules.filter((rule): rule is ActiveRule & Inspector => 'inspect' in rule);
  const emptying = space.rules.filter(({ kind }) => kind === 'onEmpty');
  const selfLinks = space.references.filter(({ target }) => target === space);
  const profile = {
    space,
    derived: distinct(space.derived.map(({ field }) => field.name)),
    echoes,
    mended,
    checks,
    inspectors,
    remembered: distinct([
      ...[...checks, ...inspectors, ...emptying].flatMap(({ triggers }) =>
        triggers === ALL ? [] : triggers,
      ),
      ...mended.flatMap(({ field, source }) => [...field.values.roots, ...source.values.roots]),
      ...selfLinks.flatMap(({ path }) => path.roots),
    ]),
    linking: distinct(echoes.flatMap(({ reference }) => reference.path.roots)),
  };
  const sensitive = union(
    profile.remembered,
    ...echoes.map(({ watches }) => (watches === ALL ? ALL : watches.map(rootOf))),
    ...space.derived.flatMap(({ field, feeds }) => [
      field.path.roots,
      ...feeds
        .filter(({ reference }) => reference.holder === space)
        .map(({ reference }) => reference.path.roots),
    ]),
  );
  return { ...profile, sensitive };
}

function echoesOf(reference: Reference): Echo[] {
  const { field, target } = reference;
  const echoes: Echo[] = target.derived
    .filter(({ kind }) => kind !== 'copy')
    .flatMap((derived) =>
      derived.feeds
        .filter((feed) => feed.reference === reference)
        .map((feed) => ({ reference, name: derived.field.name, watches: namesOf(feed) })),
    );
  const stamp = field.tie?.touch === true ? target.updatedAt?.name : field.tie?.touch;
  return stamp ? [...echoes, { reference, name: stamp, watches: ALL }] : echoes;
}
