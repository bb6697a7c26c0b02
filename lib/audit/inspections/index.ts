import type { Derived, Space } from '../../declare/graph';
import { staleCopies } from './copies';
import { danglingLinks } from './dangling';
import type { Inspection } from './inspection';
import { mistypedKeys, mistypedLinks } from './mistyped';
import { brokenRules } from './rules';
import { staleTotals } from './totals';

/** The passes that together cover every rule. A link must have its right type before anything can count it. */
export function inspectionsOf(spaces: readonly Space[]): Inspection[] {
  const references = spaces.flatMap((space) => space.references);
  const eachDerived = (kind: Derived['kind'], inspect: (space: Space, derived: Derived) => Inspection) =>
    spaces.flatMap((space) =>
      space.derived.filter((one) => one.kind === kind).map((one) => inspect(space, one)),
    );
  return [
    ...references.map(mistypedLinks),
    ...spaces.flatMap(mistypedKeys),
    ...eachDerived('inverse', staleTotals),
    ...eachDerived('counter', staleTotals),
    ...eachDerived('copy', staleCopies),
    ...references.map(danglingLinks),
    ...spaces.flatMap(brokenRules),
  ];
}
