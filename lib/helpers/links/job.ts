import type { SessionOptions } from '../context';
import type { Membership } from './membership';
import type { Place } from './place';
import type { Plan } from './plans';

/** The list that one call edits, and the options that it goes by. */
export interface Subject {
  readonly place: Place;
  readonly membership: Membership;
  readonly options: SessionOptions;
}

/** The members that an edit sets, the whole list, or the document too. */
export type Extent = 'members' | 'list' | 'document';

export interface Job {
  readonly plan: Plan;
  /** What the outcome depends on. */
  readonly extent: Extent;
  /** A repeat in a unique list is then no error, and no change. */
  readonly mayRepeat?: boolean;
  /** `oneOf` paths follow the members that change. */
  readonly renames?: boolean;
}
