import type { Space } from '../../declare/graph';
import { staleCopies } from './copies';
import { danglingLinks } from './dangling';
import type { Inspection } from './inspection';
import { brokenRules, judgingRules } from './rules';
import { staleTotals } from './totals';
import { keyTypes, linkTypes } from './types';

/** The passes that together cover every rule. A link must have its right type before anything can count it. */
export function inspectionsOf(spaces: readonly Space[]): Inspection[] {
  const references = spaces.flatMap((space) => space.references);
  const derived = (kind: string) =>
    spaces.flatMap((space) =>
      space.derived
        .filter((one) => one.kind === kind)
        .map((one) => (kind === 'copy' ? staleCopies : staleTotals)(space, one)),
    );
  return [
    ...references.map(linkTypes),
    ...spaces.flatMap(keyTypes),
    ...['inverse', 'counter', 'copy'].flatMap(derived),
    ...references.map(danglingLinks),
    ...spaces.flatMap((space) => {
      const rules = judgingRules(space);
      return rules.length > 0 ? { ...brokenRules(space, rules), mends: 'none' as const } : [];
    }),
  ];
}

/** A pass for each unique list, so that a fold which is refused does not hold back those in other lists. */
export const foldsOf = (spaces: readonly Space[]): Inspection[] =>
  spaces.flatMap((space) =>
    space.rules.filter(({ kind }) => kind === 'unique').map((rule) => brokenRules(space, [rule])),
  );
