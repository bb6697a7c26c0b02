import type { ClientSession, Document } from 'mongoose';
import { distinct, obtain } from '../data/collections';
import { patch } from '../data/patch';
import { rootOf } from '../data/path';
import { type Doc, keyOf } from '../data/values';
import type { Reference, Space } from '../declare/graph';
import { isDocument, rawFields, rawValue } from '../intercept/mongoose';
import { tiesAreOff } from '../intercept/without-ties';
import { ALL } from '../plan/row';
import { linksOf } from '../rules/links';
import { collectDocuments, dataIn } from './data';
import { modelOf } from './identity';
import { memoryOf, rememberStored, targetsOf } from './memory';
import { mend } from './mend';
import { type Names, namesIn, type Profile, profileOf, touches } from './profile';
import { refresh, type Stale, warnOfStale } from './refresh';
import { setStored } from './stored';

/** One stored write of one holder. */
export interface Written {
  /** Plain data, when `insertMany` gives no document back. */
  readonly holder: Document | Doc;
  readonly profile: Profile;
  readonly change: 'inserted' | 'deleted' | readonly string[];
  readonly versioned?: boolean;
}

/** Brings the loaded documents that some writes concern up to date. Undefined if that takes no query. */
export function follow(writes: readonly Written[], session: () => ClientSession | undefined) {
  const survey = new Survey(writes);
  try {
    if (!tiesAreOff()) for (const written of writes) survey.add(written);
    for (const written of writes) settle(written);
  } catch (error) {
    warnOfStale(error);
  }
  return survey.stale.size > 0 ? refresh([...survey.stale.values()], session()) : undefined;
}

const changedBy = ({ change }: Written): Names => (typeof change === 'string' ? ALL : change);
const fieldsOf = (holder: Document | Doc) => (isDocument(holder) ? rawFields(holder) : holder);

const keyIn = ({ key }: Reference, doc: Document) => keyOf(key.read(dataIn(rawFields(doc), key.roots)));
const keysIn = (reference: Reference, fields: Doc = {}) =>
  linksOf(reference, dataIn(fields, reference.path.roots)).map(({ key }) => key);

/** Finds the paths that the effects of some writes may have changed. */
class Survey {
  readonly stale = new Map<Document, Stale>();
  private readonly peers = new Map<Reference, Map<string, Document>>();
  private readonly versioned: Set<unknown>;

  constructor(private readonly writes: readonly Written[]) {
    this.versioned = new Set(writes.filter(({ versioned }) => versioned).map(({ holder }) => holder));
  }

  add(written: Written): void {
    const { holder, profile, change } = written;
    this.addTargets(holder, profile, changedBy(written));
    if (!isDocument(holder) || change === 'deleted') return;
    if (change === 'inserted') this.addInserted(holder, profile);
    else this.addUpdated(holder, profile, change);
    this.addCarried(holder, profile, changedBy(written));
  }

  /** An edit of a writable inverse changes the links, and so all else that the document derives from them. */
  private addCarried(doc: Document, { space }: Profile, changed: Names): void {
    for (const { field, feeds } of space.derived) {
      const carried = feeds.filter(({ writable }) => writable).map(({ reference }) => reference);
      if (carried.length === 0 || !touches(changed, [field.name])) continue;
      if (changed === ALL && [rawValue(doc, field.name) ?? []].flat().length === 0) continue;
      for (const other of space.derived) {
        if (
          other.field.name !== field.name &&
          other.feeds.some(({ reference }) => carried.includes(reference))
        )
          this.entry(doc, space).kept.add(other.field.name);
      }
    }
  }

  private addInserted(doc: Document, profile: Profile): void {
    const { space, mended, remembered } = profile;
    for (const { kind, field, feeds } of space.derived) {
      const isCopied = kind === 'copy' && feeds.some((f) => keysIn(f.reference, rawFields(doc)).length > 0);
      if (isCopied) this.entry(doc, space).kept.add(field.name);
      // This needs no query: if a document of the same batch links here, that is found as well.
      if (kind === 'counter' && field.path.sites(dataIn(rawFields(doc), field.path.roots)).length > 0)
        setStored(doc, patch({}, [{ at: field.path.locate(), value: 0 }]), [field.name]);
    }
    const data = mended.length > 0 ? dataIn(rawFields(doc), remembered) : undefined;
    if (data && mend(profile, null, data) !== data) this.addMended(doc, profile, ALL);
  }

  private addUpdated(doc: Document, profile: Profile, changed: readonly string[]): void {
    for (const { kind, field, feeds } of profile.space.derived) {
      const links = kind === 'copy' ? feeds.flatMap(({ reference }) => reference.path.names) : [];
      if (touches(changed, [field.name, ...links])) this.entry(doc, profile.space).kept.add(field.name);
    }
    this.addMended(doc, profile, changed);
  }

  private addMended(doc: Document, { space, mended }: Profile, changed: Names): void {
    if (!touches(changed, mended.flatMap(namesIn))) return;
    // All of them, since the edit of one may call for another.
    const { edited } = this.entry(doc, space);
    for (const { field, source } of mended) {
      edited.add(field.name);
      if (field.tie?.addMissing) edited.add(source.name);
    }
  }

  private addTargets(holder: Document | Doc, profile: Profile, changed: Names): void {
    const echoes = profile.echoes.filter(({ watches }) => touches(changed, watches));
    if (echoes.length === 0) return;
    const loaded = isDocument(holder) ? targetsOf(holder, profile) : new Set<Document>();
    if (!isDocument(holder)) for (const root of profile.linking) collectDocuments(holder[root], loaded);

    for (const { reference, name } of echoes) {
      for (const target of [...loaded, ...this.linkedPeers(holder, reference)]) {
        const its = profileOf(modelOf(target));
        if (its?.space !== reference.target || target.isNew) continue;
        const { kept } = this.entry(target, its.space);
        if (kept.has(name)) continue;
        kept.add(name);
        this.addMended(target, its, [name]);
        this.addTargets(target, its, [name]);
      }
    }
  }

  /** The documents of the same call, itself included, that a holder links to by key or just did. */
  private linkedPeers(holder: Document | Doc, reference: Reference): Document[] {
    if (reference.target !== reference.holder) return [];
    const peers = obtain(this.peers, reference, () => {
      const docs = this.writes.flatMap(({ holder, change }) => (change === 'deleted' ? [] : [holder]));
      return new Map(docs.filter(isDocument).map((doc) => [keyIn(reference, doc), doc]));
    });
    const earlier = isDocument(holder) ? memoryOf(holder).stored : undefined;
    const keys = [...keysIn(reference, fieldsOf(holder)), ...keysIn(reference, earlier)];
    return keys.flatMap((key) => peers.get(key) ?? []);
  }

  private entry(doc: Document, space: Space): Stale {
    const versioned = this.versioned.has(doc);
    return obtain(this.stale, doc, () => ({ doc, space, kept: new Set(), edited: new Set(), versioned }));
  }
}

/** Makes what was written the document's new starting point, and lets go of the targets that have left. */
function settle({ holder, profile, change }: Written): void {
  if (!isDocument(holder) || change === 'deleted') return;
  const { remembered, linking, echoes } = profile;
  const known = distinct([...remembered, ...linking]);
  const roots = change === 'inserted' ? known : known.filter((root) => change.map(rootOf).includes(root));
  if (roots.length === 0 && change !== 'inserted') return;
  rememberStored(holder, profile, roots);

  const { targets } = memoryOf(holder);
  if (!targets?.size) return;
  const links = distinct(echoes.map(({ reference }) => reference)).map((reference) => ({
    reference,
    keys: new Set(keysIn(reference, rawFields(holder))),
  }));
  for (const target of targets)
    if (!links.some(({ reference, keys }) => keys.has(keyIn(reference, target)))) targets.delete(target);
}
