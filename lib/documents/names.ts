import { overlap } from '../plan/mentions';
import { ALL } from '../plan/row';

/** Dotted names without positions. `ALL` stands for a document that comes or goes. */
export type Names = readonly string[] | typeof ALL;

export function touches(changed: Names, watched: Names): boolean {
  if (changed === ALL) return true;
  if (watched === ALL) return changed.length > 0;
  return watched.some((one) => changed.some((name) => overlap(name, one)));
}
