import type { Document } from 'mongoose';
import { obtain } from '../data/collections';
import { patch } from '../data/patch';
import type { Doc } from '../data/values';
import type { Reference, Space } from '../declare/graph';
import { isDocument, rawFields, rawValue } from '../intercept/mongoose';
import { ALL } from '../plan/row';
import { namesOfChoice, withChoiceEffects } from './choices';
import { collectDocuments, dataIn, keyOfTarget, linkKeysIn } from './data';
import { modelOf } from './identity';
import { lastStored, targetsOf } from './memory';
import { type Names, touches } from './names';
import { type Profile, profileOf } from './profile';
import { setStored } from './stored';

/** One stored write of one holder. */
export interface Written {
  /** Plain data, when `insertMany` gives no document back. */
  readonly holder: Document | Doc;
  readonly profile: Profile;
  readonly change: 'inserted' | 'deleted' | readonly string[];
  readonly versioned?: boolean;
  /** The remembered fields that it changed, as they were sent. */
  readonly sent?: Doc | undefined;
}

/** The paths of one loaded document that a write may have changed. */
export interface Stale {
  readonly doc: Document;
  readonly space: Space;
  /** Those that the library keeps. */
  readonly kept: Set<string>;
  /** The user's own data, an edit of which moves the version. */
  readonly edited: Set<string>;
  /** The save moved the version itself, so no effect did. */
  readonly versioned: boolean;
}

/** Finds the paths of loaded documents that the effects of some writes may have changed. */
export class StaleFinder {
  readonly stale = new Map<Document, Stale>();
  private readonly peers = new Map<Reference, Map<string, Document>>();
  private readonly versioned: Set<unknown>;

  constructor(private readonly writes: readonly Written[]) {
    this.versioned = new Set(writes.filter(({ versioned }) => versioned).map(({ holder }) => holder));
  }

  add({ holder, profile, change }: Written): void {
    const changed = typeof change === 'string' ? ALL : change;
    this.addTargets(holder, profile, changed);
    if (!isDocument(holder) || change === 'deleted') return;
    if (change === 'inserted') this.addInserted(holder, profile);
    else this.addUpdated(holder, profile, change);
    this.addWritableInverses(holder, profile, changed);
  }

  private addInserted(doc: Document, profile: Profile): void {
    const { space, activeChoices, remembered } = profile;
    const fields = rawFields(doc);
    for (const { kind, field, feeds } of space.derived) {
      if (kind === 'copy' && feeds.some(({ reference }) => linkKeysIn(reference, fields).length > 0))
        this.entry(doc, space).kept.add(field.name);
      // This needs no query: if a document of the same batch links here, that is found as well.
      if (kind === 'counter' && field.path.sites(dataIn(fields, field.path.roots)).length > 0)
        setStored(doc, patch({}, [{ at: field.path.locate(), value: 0 }]), [field.name]);
    }
    if (activeChoices.length === 0) return;
    const data = dataIn(fields, remembered);
    if (withChoiceEffects(profile, null, data) !== data) this.addChoices(doc, profile, ALL);
  }

  private addUpdated(doc: Document, profile: Profile, changed: readonly string[]): void {
    for (const { kind, field, feeds } of profile.space.derived) {
      const links = kind === 'copy' ? feeds.flatMap(({ reference }) => reference.path.names) : [];
      if (touches(changed, [field.name, ...links])) this.entry(doc, profile.space).kept.add(field.name);
    }
    this.addChoices(doc, profile, changed);
  }

  /** An edit of a writable inverse changes the links, and so all else that the document derives from them. */
  private addWritableInverses(doc: Document, { space }: Profile, changed: Names): void {
    for (const { field, feeds } of space.derived) {
      const edited = feeds.filter(({ writable }) => writable).map(({ reference }) => reference);
      if (edited.length === 0 || !touches(changed, [field.name])) continue;
      const isNewAndEmpty = changed === ALL && [rawValue(doc, field.name) ?? []].flat().length === 0;
      if (isNewAndEmpty) continue;
      for (const other of space.derived) {
        const sharesLinks = other.feeds.some(({ reference }) => edited.includes(reference));
        if (sharesLinks && other.field.name !== field.name) this.entry(doc, space).kept.add(other.field.name);
      }
    }
  }

  private addChoices(doc: Document, { space, activeChoices }: Profile, changed: Names): void {
    if (!touches(changed, activeChoices.flatMap(namesOfChoice))) return;
    // All of them, since the edit of one may call for another.
    const { edited } = this.entry(doc, space);
    for (const { field, source } of activeChoices) {
      edited.add(field.name);
      if (field.tie?.addMissing) edited.add(source.name);
    }
  }

  private addTargets(holder: Document | Doc, profile: Profile, changed: Names): void {
    const reached = profile.targetPaths.filter(({ watches }) => touches(changed, watches));
    if (reached.length === 0) return;
    const loaded = loadedTargets(holder, profile);
    for (const { reference, name } of reached)
      for (const target of [...loaded, ...this.linkedPeers(holder, reference)])
        this.addTarget(target, reference, name);
  }

  /** A change of the target has effects of its own, which are followed in turn. */
  private addTarget(target: Document, reference: Reference, name: string): void {
    const profile = profileOf(modelOf(target));
    if (profile?.space !== reference.target || target.isNew) return;
    const { kept } = this.entry(target, profile.space);
    if (kept.has(name)) return;
    kept.add(name);
    this.addChoices(target, profile, [name]);
    this.addTargets(target, profile, [name]);
  }

  /** The documents of the same call, itself included, that a holder links to by key or just did. */
  private linkedPeers(holder: Document | Doc, reference: Reference): Document[] {
    if (reference.target !== reference.holder) return [];
    const peers = obtain(this.peers, reference, () => {
      const holders = this.writes.filter(({ change }) => change !== 'deleted').map(({ holder }) => holder);
      return new Map(holders.filter(isDocument).map((doc) => [keyOfTarget(reference, doc), doc]));
    });
    const states = isDocument(holder)
      ? [rawFields(holder), lastStored(holder, reference.path.roots) ?? {}]
      : [holder];
    return states.flatMap((fields) => linkKeysIn(reference, fields)).flatMap((key) => peers.get(key) ?? []);
  }

  private entry(doc: Document, space: Space): Stale {
    const versioned = this.versioned.has(doc);
    return obtain(this.stale, doc, () => ({ doc, space, kept: new Set(), edited: new Set(), versioned }));
  }
}

function loadedTargets(holder: Document | Doc, profile: Profile): Set<Document> {
  if (isDocument(holder)) return targetsOf(holder, profile);
  const targets = new Set<Document>();
  for (const root of profile.linkRoots) collectDocuments(holder[root], targets);
  return targets;
}
