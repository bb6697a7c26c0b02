import { surplus } from '../data/collections';
import { keyOf } from '../data/values';
import type { Draft } from '../plan/draft';
import type { Notice } from '../rules/rule';
import { rewind } from './rewind';
import type { Unit } from './unit';

/** Calls the before hooks of one write, each once for its link, however often the write is planned. */
export class BeforeHooks {
  private asked: Notice[] = [];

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
    for (const { before, event } of due)
      await unit.callOut(() => before?.({ ...event, session: unit.session }));
    return unit.nestedWrites > earlier;
  }
}
