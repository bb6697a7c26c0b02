import type { Doc } from './world';

/** One operation, in MongoDB's own terms. */
export interface Write {
  kind: 'insert' | 'update' | 'replace' | 'delete';
  doc?: Doc;
  filter?: Doc;
  update?: Doc | Doc[];
  many?: boolean;
  options?: { upsert?: boolean; sort?: { _id: 1 | -1 }; arrayFilters?: Doc[] };
}

/** One call of the app. `method` is a method of the model, `collection.<method>` or `document.<method>`. */
export interface Call {
  model: string;
  method: string;
  writes: Write[];
  unordered?: boolean;
}

/** What happens between two comparisons of the stored data with the oracle's. */
export interface Step {
  calls: Call[];
  /** The calls share a transaction of the caller's, who catches each refusal and goes on. */
  transaction?: 'commit' | 'abort';
  /** The calls are made at once, and must come to the same as in some order. */
  together?: boolean;
  /** During this step, this hook throws for links to this target. */
  veto?: { hook: 'beforeAdd' | 'beforeRemove'; targetId: string };
}
