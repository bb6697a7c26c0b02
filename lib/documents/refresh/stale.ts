import type { Document } from 'mongoose';
import { droppableIn } from '../../core/dropped-edits';
import type { CollectionInfo, Reference } from '../../core/graph';
import { obtain } from '../../data/collections';
import { ALL, type Names, touches } from '../../data/fields';
import { patch } from '../../data/patch';
import type { Path } from '../../data/path';
import { type Doc, equal } from '../../data/values';
import { isDocument, isNew, rawFields, rawValue } from '../../mongoose';
import { collectDocuments, dataIn, keyOfTarget, linkKeysIn, modelOf } from '../data';
import { namesOfConstraint, withOneOfEffects } from '../one-of';
import { type DocumentRules, documentRulesOf, type TargetPath } from '../rules';
import { lastStored, targetsOf } from '../state';
import { setStored } from './in-place';

/** One stored write of one holder. */
export interface Written {
  /** Plain data, when `insertMany` gives no document back. */
  readonly holder: Document | Doc;
  readonly documentRules: DocumentRules;
  readonly change: 'inserted' | 'deleted' | readonly string[];
  readonly versioned?: boolean;
  /** The remembered fields that it changed, as they were sent. */
  readonly sent?: Doc | undefined;
  /** For a new document, all that was stored, if that is known. */
  readonly stored?: Doc | undefined;
}

/** The paths of one loaded document that a write may have changed. */
export interface Stale {
  readonly doc: Document;
  readonly collection: CollectionInfo;
  /** The derived ones, and the dates of `touch`. */
  readonly derived: Set<string>;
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

  add({ holder, documentRules, change }: Written): void {
    const changed = typeof change === 'string' ? ALL : change;
    this.addTargets(holder, documentRules, changed);
    if (!isDocument(holder) || change === 'deleted') return;
    if (change === 'inserted') this.addInserted(holder, documentRules);
    else this.addUpdated(holder, documentRules, change);
    this.addWritableInverses(holder, documentRules, changed);
  }

  private addInserted(doc: Document, documentRules: DocumentRules): void {
    const { collection, activeConstraints, remembered } = documentRules;
    const fields = rawFields(doc);
    const sitesOf = (path: Path) => path.sites(dataIn(fields, path.roots));
    for (const derived of collection.derived) {
      const { field, initial } = derived;
      const hasInputs = derived
        .inputs(derived)
        .some((path) => sitesOf(path).some(({ value }) => value != null));
      const wasGiven = () =>
        sitesOf(field.path).some(({ value }) => ![null, [], initial].some((blank) => equal(value, blank)));
      if (hasInputs || (droppableIn(collection).includes(derived) && wasGiven()))
        this.entry(doc, collection).derived.add(field.name);
      if (initial === undefined || sitesOf(field.path).length === 0) continue;
      if (field.path.depth > 0) this.entry(doc, collection).derived.add(field.name);
      // This needs no query: if a document of the same batch links here, that is found as well.
      else setStored(doc, patch({}, [{ at: field.path.locate(), value: initial }]), [field.name]);
    }
    if (activeConstraints.length === 0) return;
    const data = dataIn(fields, remembered);
    if (withOneOfEffects(documentRules, null, data) !== data) this.addOneOfPaths(doc, documentRules, ALL);
  }

  private addUpdated(doc: Document, documentRules: DocumentRules, changed: readonly string[]): void {
    for (const { field } of documentRules.collection.derived)
      if (touches(changed, [field.name])) this.entry(doc, documentRules.collection).derived.add(field.name);
    this.addDerivedFrom(doc, documentRules, changed);
    this.addOneOfPaths(doc, documentRules, changed);
  }

  /** The paths that a document derives from some of its own, or from the holders that a change of those edits. */
  private addDerivedFrom(doc: Document, documentRules: DocumentRules, changed: readonly string[]): void {
    for (const derived of documentRules.collection.derived) {
      const inputs = derived.inputs(derived).flatMap(({ names }) => names);
      if (touches(changed, inputs.length > 0 ? inputs : documentRules.holderEdits))
        this.addDerived(doc, documentRules, derived.field.name);
    }
  }

  /** An edit of a writable inverse changes the links, and so all else that the document derives from them. */
  private addWritableInverses(doc: Document, documentRules: DocumentRules, changed: Names): void {
    const { collection } = documentRules;
    for (const { field, sources } of collection.derived) {
      const edited = sources.filter(({ writable }) => writable).map(({ reference }) => reference);
      if (edited.length === 0 || !touches(changed, [field.name])) continue;
      const isNewAndEmpty = changed === ALL && [rawValue(doc, field.name) ?? []].flat().length === 0;
      if (isNewAndEmpty) continue;
      for (const other of collection.derived) {
        const sharesLinks = other.sources.some(({ reference }) => edited.includes(reference));
        if (sharesLinks && other.field.name !== field.name)
          this.addDerived(doc, documentRules, other.field.name);
      }
    }
  }

  private addOneOfPaths(doc: Document, documentRules: DocumentRules, changed: Names): void {
    const { collection, activeConstraints } = documentRules;
    if (!touches(changed, activeConstraints.flatMap(namesOfConstraint))) return;
    // All of them, since the edit of one may call for another.
    const { edited } = this.entry(doc, collection);
    for (const { field, source, addsMissing } of activeConstraints) {
      edited.add(field.name);
      if (addsMissing) edited.add(source.name);
    }
    this.addDerivedFrom(doc, documentRules, [...edited]);
  }

  private addTargets(holder: Document | Doc, documentRules: DocumentRules, changed: Names): void {
    const reached = documentRules.targetPaths.filter(({ watches }) => touches(changed, watches));
    if (reached.length === 0) return;
    const loaded = loadedTargets(holder, documentRules);
    for (const path of reached) {
      for (const target of [...loaded, ...this.linkedPeers(holder, path.reference)])
        this.addTarget(target, path);
      for (const name of path.edits ?? [])
        if (isDocument(holder)) this.entry(holder, documentRules.collection).edited.add(name);
    }
  }

  private addTarget(target: Document, { reference, name, edits }: TargetPath): void {
    const documentRules = documentRulesOf(modelOf(target));
    if (documentRules?.collection !== reference.target || isNew(target)) return;
    this.addDerived(target, documentRules, name);
    if (edits) this.entry(target, reference.target).edited.add(name);
  }

  /** A change of a derived path has effects of its own, which make more paths stale. */
  private addDerived(doc: Document, documentRules: DocumentRules, name: string): void {
    const { derived } = this.entry(doc, documentRules.collection);
    if (derived.has(name)) return;
    derived.add(name);
    this.addDerivedFrom(doc, documentRules, [name]);
    this.addOneOfPaths(doc, documentRules, [name]);
    this.addTargets(doc, documentRules, [name]);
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

  private entry(doc: Document, collection: CollectionInfo): Stale {
    const versioned = this.versioned.has(doc);
    return obtain(this.stale, doc, () => ({
      doc,
      collection,
      derived: new Set(),
      edited: new Set(),
      versioned,
    }));
  }
}

function loadedTargets(holder: Document | Doc, documentRules: DocumentRules): Set<Document> {
  if (isDocument(holder)) return targetsOf(holder, documentRules);
  const targets = new Set<Document>();
  for (const root of documentRules.linkRoots) collectDocuments(holder[root], targets);
  return targets;
}
