import { AsyncLocalStorage, createHook } from 'node:async_hooks';
import { type QueryOptions, Schema } from 'mongoose';
import { type Command, connect } from '../support';
import { defer } from '../support/cleanup';
import { type App, newId, openApp, openRelayed, type RelayedApp } from './support/app';
import { guestsOf } from './support/audit';
import { outcomeOf, tally } from './support/calls';
import { carriedBy, expireTransactions, isCommit, mentions } from './support/commands';
import type { Fate } from './support/relay';
import { times } from './support/scale';

const COUNT = 20;

describe('calls that arrive together', () => {
  let app: App;
  let client: RelayedApp;
  let users: string[];
  let events: string[];

  beforeAll(async () => {
    app = await openApp();
    client = await openRelayed(app);
  });

  beforeEach(async () => {
    await app.clear();
    [users, events] = [await app.many('User', COUNT), await app.many('Event', COUNT)];
  });

  /** Invites a user to the event of the same index, so that each call has documents of its own. */
  const invite = (index: number, options: QueryOptions = {}, user = users[index]) =>
    client.Event.updateOne({ _id: events[index] }, { $push: { guests: { user } } }, options as object).exec();

  const outcomesOf = (writes: PromiseLike<unknown>[]) => Promise.all(writes.map(outcomeOf));
  const inviteAll = () => outcomesOf(times(COUNT, (index) => invite(index)));

  /** The events that each commit carried. */
  const batchesIn = (commands: Command[]) =>
    commands.filter(isCommit).map((commit) => carriedBy(commit, commands, events));

  /** Calls `interceptor` at each commit that carries more than one call. */
  function atJoinedCommits(interceptor: (commit: Command, batch: string[]) => Promise<Fate | void>) {
    const sent: Command[] = [];
    return (command: Command) => {
      sent.push(command);
      const batch = isCommit(command) ? carriedBy(command, sent, events) : [];
      return batch.length > 1 ? interceptor(command, batch) : undefined;
    };
  }

  async function begin({ connection }: App | RelayedApp) {
    const session = await connection.startSession();
    defer(() => session.endSession());
    session.startTransaction();
    return session;
  }

  test('share commits', async () => {
    const [outcomes, commands] = await client.relay.during(inviteAll);
    expect(tally(outcomes)).toEqual({ ok: COUNT });
    expect(batchesIn(commands).length).toBeLessThan(COUNT / 2);
    expect(await app.problems()).toEqual([]);
  });

  test('share a commit with at most 127 others', async () => {
    [users, events] = [await app.many('User', 400), await app.many('Event', 400)];
    const [outcomes, commands] = await client.relay.during(() =>
      outcomesOf(times(400, (index) => invite(index))),
    );

    expect(tally(outcomes)).toEqual({ ok: 400 });
    const largest = Math.max(...batchesIn(commands).map((batch) => batch.length));
    expect(largest).toBeGreaterThan(1);
    expect(largest).toBeLessThanOrEqual(128);
  });

  test('each get their own result', async () => {
    await invite(5);
    events[3] = newId();
    const pull = (index: number) =>
      client.Event.updateOne({ _id: events[index] }, { $pull: { guests: { user: users[index] } } }).exec();

    const results = await Promise.all([...times(5, (index) => invite(index)), pull(5), pull(6)]);

    expect(results.map(({ matchedCount }) => matchedCount)).toEqual([1, 1, 1, 0, 1, 1, 1]);
    expect(results.map(({ modifiedCount }) => modifiedCount)).toEqual([1, 1, 1, 0, 1, 1, 0]);
    expect(await app.problems()).toEqual([]);
  });

  test.each(['_id', 'title'])(
    'each fail for a malformed update, even if no document has its %s',
    async (name) => {
      const update = { $set: { guests: [], edits: 0 }, $inc: { edits: 1 } };
      const writes = times(5, () =>
        client.Event.updateOne({ [name]: newId() }, update).catch(({ code }) => code),
      );
      expect(await Promise.all(writes)).toEqual(times(5, () => 40));
    },
  );

  test('are not failed by a neighbour that a rule refuses', async () => {
    await invite(7);
    const outcomes = await outcomesOf(
      times(COUNT, (index) => invite(index, {}, index === 12 ? newId() : undefined)),
    );

    expect(outcomes).toEqual(times(COUNT, (index) => ({ 7: 'unique', 12: 'exists' })[index] ?? 'ok'));
    expect((await app.contents()).events.map(guestsOf)).toEqual(
      users.map((user, index) => (index === 12 ? [] : [user])),
    );
    expect(await app.problems()).toEqual([]);
  });

  test('are not failed by a neighbour that the server refuses', async () => {
    const ids = times(COUNT, (index) => (index === 7 ? events[0]! : newId()));
    const outcomes = await Promise.all(
      ids.map((id, index) => client.perform(['createEvent', id, users[index]!])),
    );

    expect(outcomes).toEqual(
      times(COUNT, (index) => (index === 7 ? expect.stringContaining('E11000') : 'ok')),
    );
    expect(await app.stored('events')).toHaveLength(2 * COUNT - 1);
    expect(await app.problems()).toEqual([]);
  });

  test('are judged as separate calls, so two new documents cannot vouch for each other', async () => {
    const ids = times(COUNT, newId);
    const outcomes = await outcomesOf(
      ids.map((_id, index) => client.Task.create({ _id, needs: ids[COUNT - 1 - index] })),
    );
    expect(tally(outcomes)).toEqual({ exists: COUNT });
  });

  test.each([
    ['the first', 0],
    ['one in the middle', 7],
  ])('are not stalled when %s waits for a long transaction', async (_, held) => {
    const session = await begin(app);
    await app.User.updateOne({ _id: users[held] }, { name: 'Held' }, { session });

    const writes = times(COUNT, (index) => invite(index));
    expect(tally(await outcomesOf(writes.toSpliced(held, 1)))).toEqual({ ok: COUNT - 1 });
    expect((await app.contents()).events[held].guests).toEqual([]);

    await session.commitTransaction();
    expect(await outcomeOf(writes[held]!)).toBe('ok');
    expect(await app.problems()).toEqual([]);
  });

  describe('keep their order on one document', () => {
    test('when they push', async () => {
      await Promise.all(users.map((user) => invite(0, {}, user)));
      expect(guestsOf((await app.contents()).events[0])).toEqual(users);
    });

    test('when they undo each other', async () => {
      const requests = times(
        COUNT + 1,
        (index) => (index % 2 ? 'uninvite' : 'invite') as 'invite' | 'uninvite',
      );
      const outcomes = await Promise.all(
        requests.map((name) => client.perform([name, events[0]!, users[0]!])),
      );

      expect(tally(outcomes)).toEqual({ ok: COUNT + 1 });
      expect(guestsOf((await app.contents()).events[0])).toEqual([users[0]]);
      expect(await app.problems()).toEqual([]);
    });

    test('when one among them is refused', async () => {
      const outcomes = await outcomesOf(users.with(7, newId()).map((user) => invite(0, {}, user)));
      expect(tally(outcomes)).toEqual({ ok: COUNT - 1, exists: 1 });
      expect(guestsOf((await app.contents()).events[0])).toEqual(users.toSpliced(7, 1));
    });

    test('when they all wait for a long transaction', async () => {
      const session = await begin(app);
      await app.Event.updateOne({ _id: events[0] }, { title: 'Held' }, { session });

      let aborts = 0;
      await client.relay.during(
        () => Promise.all(users.map((user) => invite(0, {}, user))),
        async ({ name }) => {
          if (name === 'abortTransaction' && ++aborts === 4) await session.commitTransaction();
        },
      );
      expect(guestsOf((await app.contents()).events[0])).toEqual(users);
    });
  });

  test('are not joined across write concerns', async () => {
    const concernOf = (index: number) => ({ w: index % 2 ? 1 : ('majority' as const) });
    const [, commands] = await client.relay.during(() =>
      Promise.all(times(COUNT, (index) => invite(index, { writeConcern: concernOf(index) }))),
    );

    expect(batchesIn(commands).flat().sort()).toEqual(events);
    for (const commit of commands.filter(isCommit)) {
      for (const event of carriedBy(commit, commands, events)) {
        expect(commit.body.writeConcern).toMatchObject(concernOf(events.indexOf(event)));
      }
    }
  });

  test('do not lend their options to each other', async () => {
    const [, commands] = await client.relay.during(() =>
      Promise.all(times(COUNT, (index) => invite(index, index === 7 ? { comment: 'only mine' } : {}))),
    );
    const commented = commands.filter((command) => mentions(command, 'only mine'));
    expect(events.filter((event) => commented.some((command) => mentions(command, event)))).toEqual([
      events[7],
    ]);
  });

  test("stay out of a caller's transaction, as it stays out of their commit", async () => {
    const session = await begin(client);
    await Promise.all(times(COUNT, (index) => invite(index, index === 7 ? { session } : {})));
    await session.abortTransaction();

    expect((await app.contents()).events.map(guestsOf)).toEqual(
      users.map((user, index) => (index === 7 ? [] : [user])),
    );
    expect(await app.problems()).toEqual([]);
  });

  test("are not joined with a call on a caller's session", async () => {
    const session = await client.connection.startSession();
    defer(() => session.endSession());
    const [, commands] = await client.relay.during(() =>
      Promise.all(times(COUNT, (index) => invite(index, index === 7 ? { session } : {}))),
    );
    expect(batchesIn(commands)).toContainEqual([events[7]]);
  });

  test('resolve only after their commit', async () => {
    const resolved: string[] = [];
    let joined = 0;
    await client.relay.during(
      () => Promise.all(events.map((event, index) => invite(index).then(() => resolved.push(event)))),
      atJoinedCommits(async (_, batch) => {
        joined++;
        // A round trip, during which a call that does not wait for the commit would resolve.
        await app.contents();
        expect(resolved.filter((event) => batch.includes(event))).toEqual([]);
      }),
    );
    expect(joined).toBeGreaterThan(0);
  });

  test.each<[string, number, (commit: Command) => Promise<Fate | void>]>([
    ['never reaches the server', 3, async () => 'lose request'],
    ['is not answered', 3, async () => 'lose reply'],
    ['finds its transaction gone', 1, (commit) => expireTransactions(app.raw, [commit])],
  ])('are each applied once when their commit %s', async (_, faults, fault) => {
    let left = faults;
    const [outcomes] = await client.relay.during(
      () => Promise.all(events.map((event, index) => client.perform(['invite', event, users[index]!]))),
      atJoinedCommits(async (commit) => (left-- > 0 ? fault(commit) : 'deliver')),
    );

    expect(left).toBeLessThanOrEqual(0);
    expect(tally(outcomes)).toEqual({ ok: COUNT });
    expect((await app.contents()).events).toMatchObject(
      users.map((user) => ({ edits: 1, guests: [{ user }] })),
    );
    expect(await app.problems()).toEqual([]);
  });

  test('are each applied once when a batch writes the target of one that is still committing', async () => {
    const fresh = await openRelayed(app);
    // A delete does not name its targets, so nothing keeps the batches apart.
    const shared = await app.many('Event', 59, () => ({ guests: [{ user: users[0] }] }));
    // The first call goes alone. Its event has no guest, so the held batch meets no conflict before its commit.
    events = [events[0]!, ...shared];
    const remove = (ids: string[]) => Promise.all(ids.map((event) => fresh.perform(['deleteEvent', event])));
    let later = remove([]);
    const sent: Command[] = [];
    let rivalHasWritten = () => {};
    const rival = new Promise<void>((resolve) => (rivalHasWritten = resolve));
    let held = false;

    const [outcomes] = await fresh.relay.during(
      async () => [...(await remove(events.slice(0, 10))), ...(await later)],
      async (command) => {
        sent.push(command);
        if (held && command.name === 'abortTransaction') rivalHasWritten();
        if (held || !isCommit(command) || carriedBy(command, sent, events).length < 2) return;
        held = true;
        later = remove(events.slice(10));
        await rival;
      },
    );

    expect(held).toBe(true);
    expect(tally(outcomes)).toEqual({ ok: 60 });
    expect((await app.contents()).users[0]!.events).toEqual([]);
    expect(await app.problems()).toEqual([]);
  });

  test('all fail, and are not made again, when the result of their commit stays unknown', async () => {
    const unanswered = new Set<string>();
    let outcomes: string[] = [];
    // On a slow machine a short limit passes before any joined commit is sent.
    for (let timeoutMS = 250; unanswered.size === 0 && timeoutMS < 60_000; timeoutMS *= 2) {
      const hasty = await openRelayed(app, { timeoutMS });
      events = await app.many('Event', COUNT);
      [outcomes] = await hasty.relay.during(
        () => Promise.all(events.map((event, index) => hasty.perform(['invite', event, users[index]!]))),
        atJoinedCommits(async (_, batch) => {
          for (const event of batch) unanswered.add(event);
          return 'lose reply';
        }),
      );
    }

    expect(unanswered.size).toBeGreaterThan(1);
    // A second attempt would be refused as 'unique', which tells the caller that nothing was stored.
    const told = outcomes.filter((_, index) => unanswered.has(events[index]!));
    expect(told.filter((outcome) => outcome === 'ok' || outcome === 'unique')).toEqual([]);
    expect(await app.problems()).toEqual([]);
  });

  test('include a lone one, which waits for no timer', async () => {
    const [user, event] = [users[1]!, events[1]!];
    await app.perform(['invite', events[0]!, users[0]!]);

    const inCall = new AsyncLocalStorage<true>();
    const timers = new Set<number>();
    let fired = 0;
    const hook = createHook({
      init: (id, type) => void (type === 'Timeout' && inCall.getStore() && timers.add(id)),
      before: (id) => void (timers.has(id) && fired++),
    }).enable();
    app.connection.getClient().once('commandStarted', () => hook.disable());

    expect(await inCall.run(true, () => app.perform(['invite', event, user]))).toBe('ok');
    expect(fired).toBe(0);
  });
});

test('concurrent calls each run their hooks and middleware in their own async context', async () => {
  const request = new AsyncLocalStorage<string>();
  const seen: string[] = [];
  const note = (where: string, id: unknown) =>
    void seen.push(`${where}: ${request.getStore() === `${id}` ? 'own' : 'foreign'}`);

  const { connection } = await connect();
  const tie = {
    beforeAdd: async ({ holderId }) => note('beforeAdd', holderId),
    afterAdd: async ({ holderId }) => note('afterAdd', holderId),
  };
  const schema = new Schema({ author: { type: Schema.Types.ObjectId, ref: 'User', tie } });
  schema.post('save', (post) => note('middleware', post._id));
  const User = connection.model('User', new Schema({}));
  const Post = connection.model('Post', schema);
  await Promise.all([User.init(), Post.init()]);
  const authors = await User.insertMany(times(COUNT, () => ({})));

  await Promise.all(
    authors.map((author) => {
      const _id = newId();
      return request.run(_id, () => Post.create({ _id, author: author._id }));
    }),
  );

  expect(new Set(seen)).toEqual(new Set(['beforeAdd: own', 'afterAdd: own', 'middleware: own']));
});
