import type { Types } from 'mongoose';
import { openModels } from './models';
import type { Open, Pass } from './types';

type StoredUser = { _id: Types.ObjectId; events?: Types.ObjectId[] };

/** The usual migration script: a cursor over the users, and one indexed query for the events of each. */
export const open: Open = async (uri) => {
  const { User, Event } = await openModels(uri);
  const eventsOf = ({ _id }: StoredUser) => Event.distinct('_id', { 'guests.user': _id });

  // Every user costs the same, so the first few seconds give the rate of the whole pass.
  async function eachUser(seconds: number, visit: (user: StoredUser) => Promise<void>): Promise<Pass> {
    const deadline = performance.now() + seconds * 1000;
    let visited = 0;
    for await (const user of User.find().select('events').lean().cursor({ batchSize: 1000 })) {
      if (performance.now() > deadline) return { stoppedAfter: visited };
      await visit(user);
      visited++;
    }
    return {};
  }

  return {
    backfill: ({ loopSeconds }) =>
      eachUser(loopSeconds, async (user) => {
        await User.updateOne({ _id: user._id }, { events: await eventsOf(user) });
      }),

    async verify({ loopSeconds }) {
      const sorted = (ids: unknown[] = []) => ids.map(String).sort().join();
      let problems = 0;
      const pass = await eachUser(loopSeconds, async (user) => {
        if (sorted(user.events) !== sorted(await eventsOf(user))) problems++;
      });
      return { ...pass, problems };
    },
  };
};
