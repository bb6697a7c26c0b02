import { obtain, surplus } from '../data/collections';
import { keyOf } from '../data/values';
import type { LinkHook } from '../options';
import type { Draft } from '../plan/draft';
import type { Notice } from '../rules/rule';
import { rewind } from './rewind';
import type { Scope } from './scope';
import type { Unit } from './unit';

/** For each call of the app's: the hooks that have passed for links which are not stored yet, by their event. */
const spare = new WeakMap<Scope, Map<string, (LinkHook | undefined)[]>>();

const eventKey = ({ event }: Notice) => keyOf([event.holderId, event.targetId, event.link]);

/** Calls the before hooks of one write, each once for its link, however often the write is planned. */
export class BeforeHooks {
  private asked: Notice[] = [];
  private readonly passed: Notice[] = [];

  constructor(private readonly unit: Unit) {}

  /** True if a hook wrote to a tied collection, so that the draft no longer tells what the write would do. */
  async call(draft: Draft, notices: readonly Notice[]): Promise<boolean> {
    const { unit } = this;
    const vetoes = notices.filter(({ before }) => before);
    const hooks = [...new Set([...this.asked, ...vetoes].map(({ before }) => before))];
    const identity = ({ before, event }: Notice) =>
      keyOf([hooks.indexOf(before), event.holderId, event.targetId]);
    const due = surplus(this.asked, vetoes, identity);
    if (due.length === 0) return false;
    this.asked = this.asked.concat(due);

    // An update has been sent already. A hook's queries must see the data without it, as for any other write.
    await rewind(unit, draft.rows());
    const earlier = unit.nestedWrites;
    for (const notice of due) {
      const { before, event } = notice;
      if (!this.takeSpare(notice)) await unit.callOut(() => before?.({ ...event, session: unit.session }));
      this.passed.push(notice);
    }
    return unit.nestedWrites > earlier;
  }

  /**
   * The write is not stored. Outside a transaction of our own, what the hooks wrote stays, so those that
   * passed must not run again when a part of the same batch is tried.
   */
  release(): void {
    if (this.unit.mode === 'own') return;
    const byEvent = obtain(spare, this.unit.scope, () => new Map());
    for (const notice of this.passed) obtain(byEvent, eventKey(notice), () => []).push(notice.before);
  }

  private takeSpare(notice: Notice): boolean {
    const hooks = spare.get(this.unit.scope)?.get(eventKey(notice)) ?? [];
    const index = hooks.indexOf(notice.before);
    if (index >= 0) hooks.splice(index, 1);
    return index >= 0;
  }
}
