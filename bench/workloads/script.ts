import type { Request } from '../contenders/types';
import type { Data } from '../store/data';
import { countDrift } from '../store/drift';
import { expectedAfter } from '../store/expected';
import { seed } from '../store/seed';
import type { Script } from './types';

/** Starts from `data`, sends `requests`, and expects to find exactly the effects of those that succeeded. */
export function scriptOf(data: Data, requests: Request[], unitsPerRequest = 1): Script {
  return {
    requests,
    prepare: (db, layout) => seed(db, data, layout),
    async check(db, layout, successes) {
      const succeeded = successes.map(({ request }) => request);
      const drift = await countDrift(db, expectedAfter(data, succeeded), layout);
      return { units: succeeded.length * unitsPerRequest, drift };
    },
  };
}
