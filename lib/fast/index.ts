import type { Write } from '../plan/write';
import type { Terms } from '../run/attempts';
import type { Scope } from '../run/scope';

export function fastRoute(_scope: Scope, _write: Write, generalRoute: (terms?: Terms) => Promise<unknown>) {
  return generalRoute();
}
