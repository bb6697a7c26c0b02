import type { Schema } from 'mongoose';
import { type Location, type Site, valueAt } from '../data/path';
import { type Doc, equal, isDoc, keyOf } from '../data/values';
import type { Check } from './checks';
import type { Subjects } from './subjects';

/** One changed property of one document or entry. */
export interface Case {
  /** The `_id` of the whole document. */
  readonly id: unknown;
  readonly at: Location;
  readonly subject: Doc;
  readonly schema: Schema;
  readonly check: Check;
}

export const pathOf = ({ at, check }: Case): string => [...at, check.property].join('.');

/** Every property of a new document or entry, and the changed ones of the others. */
export function casesOf({ path, schema, checks }: Subjects, before: Doc | null, after: Doc): Case[] {
  const oldSites = path.sites(before);
  const newSites = path.sites(after);
  const isSameLength = oldSites.length === newSites.length;
  const earlier = new Map<string, unknown>();
  for (const site of oldSites)
    for (const name of identitiesOf(site, isSameLength)) earlier.set(name, site.value);

  return newSites.flatMap((site) => {
    const { at, value: subject } = site;
    if (!isDoc(subject)) return [];
    const old = identitiesOf(site, isSameLength)
      .map((name) => earlier.get(name))
      .find(isDoc);
    const due = old ? checks.filter((check) => isChanged(check, old, subject)) : checks;
    return due.map((check) => ({ id: after._id, at, subject, schema, check }));
  });
}

/** Entries may have moved, so they are known by `_id`, by content, and only then by position. */
function identitiesOf({ at, value }: Site, trustsPosition: boolean): string[] {
  if (at.length === 0) return ['root'];
  const id = valueAt(value, ['_id']);
  if (id != null) return [`id ${keyOf(id)}`];
  const content = `content ${keyOf(value)}`;
  return trustsPosition ? [content, `at ${at.join('.')}`] : [content];
}

function isChanged({ isComputed, property }: Check, old: Doc, subject: Doc): boolean {
  return isComputed ? !equal(old, subject) : !equal(old[property], subject[property]);
}
