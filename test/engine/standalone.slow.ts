import { mongo } from 'mongoose';
import { installValidators, repair, verify } from 'mongoose-ties';
import { connect } from '../support';
import { errorOf, reasonOf } from '../support/database';
import { type App, newId, openApp, openRelayed } from './support/app';
import { guestsOf } from './support/audit';
import { perform, tally } from './support/calls';
import { isWrite, mentions } from './support/commands';
import { defineModels } from './support/models';
import { inFourProcesses, type Race, startProcess } from './support/processes';
import { startRelay } from './support/relay';
import { onBothRoutes } from './support/routes';
import { repeat, times } from './support/scale';

// Races within one process are in races.slow.ts, which holds this server to the same results as a replica set.

describe('between four processes on a standalone server', () => {
  let app: App;
  let race: Race;

  beforeAll(async () => {
    app = await openApp('standalone');
    race = await inFourProcesses(app);
  });

  const raceTest = (name: string, round: () => Promise<void>) =>
    test(name, () => repeat(2, () => app.clear().then(round)));

  onBothRoutes(() => {
    raceTest('unique holds for pushes', async () => {
      const [event, users] = [await app.one('Event'), await app.many('User', 5)];
      const outcomes = await race(users.flatMap((user) => times(4, () => ['invite', event, user])));
      expect(tally(outcomes)).toEqual({ ok: 5, unique: 15 });
      expect(guestsOf((await app.contents()).events[0]).sort()).toEqual(users);
    });

    raceTest('each delete counts once', async () => {
      const author = await app.one('User');
      const posts = (await app.many('Post', 13, () => ({ author }))).slice(1);
      const outcomes = await race(posts.flatMap((post) => times(4, () => ['deletePost', post])));
      expect(tally(outcomes)).toEqual({ ok: 12, 'not found': 36 });
      expect((await app.contents()).users).toMatchObject([{ postCount: 1 }]);
    });

    raceTest('max holds for pushes', async () => {
      const course = await app.one('Course', { capacity: 11, students: [await app.one('User')] });
      const users = await app.many('User', 40);
      expect(tally(await race(users.map((user) => ['enrol', course, user])))).toEqual({ ok: 10, max: 30 });
      expect((await app.contents()).courses[0].students).toHaveLength(11);
    });

    raceTest('min holds for pulls', async () => {
      const students = await app.many('User', 12);
      const course = await app.one('Course', { capacity: 12, students });
      expect(tally(await race(students.map((user) => ['leave', course, user])))).toEqual({ ok: 11, min: 1 });
      expect((await app.contents()).courses[0].students).toHaveLength(1);
    });
  });

  describe('after installValidators', () => {
    beforeAll(() => installValidators(app.connection));

    onBothRoutes(() => {
      raceTest('unique holds for a pipeline', async () => {
        const user = await app.one('User');
        const names = times(5, (index) => `Category ${index}`);
        const outcomes = await race(
          names.flatMap((name) => times(4, () => ['addCategoryByPipeline', user, name])),
        );
        expect(tally(outcomes).ok).toBe(5);
        expect((await app.contents()).users[0].categories.sort()).toEqual(names);
      });
    });
  });
});

describe('on a standalone server', () => {
  test('a crash between a write and its effect leaves what verify finds and repair mends', async () => {
    const app = await openApp('standalone');
    const [event, user] = [await app.one('Event'), await app.one('User')];
    const relay = await startRelay(app.uri);
    const { run, kill } = await startProcess(app, { uri: relay.uri });

    const crashed = relay.during(
      () => run([['invite', event, user]]),
      async (command) => {
        if (!isWrite(command) || (await app.problems()).length === 0) return 'deliver';
        await kill();
        return 'lose request';
      },
    );
    await expect(crashed).rejects.toThrow('The process ended');

    expect(await app.problems()).toEqual([`stale inverse: ${user}`]);
    expect(await verify(app.connection)).toMatchObject({
      ok: false,
      problems: [{ model: 'User', path: 'events' }],
    });
    expect(await repair(app.connection)).toMatchObject({ remaining: 0 });
    expect(await app.problems()).toEqual([]);
  });

  test('concurrent deletes share their effects, and one that another process comes before has none', async () => {
    const app = await openApp('standalone');
    const client = await openRelayed(app);
    const author = await app.one('User');
    const posts = await app.many('Post', 20, () => ({ author }));
    const taken = new mongo.ObjectId(posts[10]);

    const [outcomes, commands] = await client.relay.during(
      () => Promise.all(posts.map((post) => client.perform(['deletePost', post]))),
      async (command) => {
        if (command.name !== 'delete' || !mentions(command, posts[10]!)) return;
        await app.raw.collection('posts').deleteOne({ _id: taken });
        await app.raw.collection<any>('users').updateOne({}, { $inc: { postCount: -1 } });
      },
    );

    expect(outcomes).toEqual(posts.map((_, index) => (index === 10 ? 'not found' : 'ok')));
    expect(await app.contents()).toMatchObject({ posts: [], users: [{ postCount: 0 }] });
    expect(commands.filter(({ name }) => name === 'update').length).toBeLessThan(5);
  });

  test('a refused pipeline update is never sent, so no reader can see it', async () => {
    const app = await openApp('standalone');
    const { relay, Post } = await openRelayed(app);
    const _id = await app.one('Post', { author: await app.one('User') });
    const stages = [{ $set: { author: new mongo.ObjectId() } }];
    const [error, commands] = await relay.during(() =>
      errorOf(Post.updateOne({ _id }, stages, { updatePipeline: true })),
    );
    expect(reasonOf(error)).toBe('exists');
    expect(commands.filter(isWrite)).toEqual([]);
  });

  test.each([1, 8])(
    'each of %i pipeline updates has the effects of a field that another process changed after its preview',
    async (count) => {
      const app = await openApp('standalone');
      const { relay, Post } = await openRelayed(app);
      const [author, planned, heir] = (await app.many('User', 3)).map((id) => new mongo.ObjectId(id));
      const posts = await app.many('Post', count, () => ({ author }));
      const bequeath = (next: unknown) => app.raw.collection('posts').updateMany({}, { $set: { next } });
      await bequeath(planned);

      const stages = [{ $set: { author: '$next' } }];
      let writes = 0;
      await relay.during(
        () => Promise.all(posts.map((_id) => Post.updateOne({ _id }, stages, { updatePipeline: true }))),
        async (command) => {
          if (isWrite(command) && writes++ === 0) await bequeath(heir);
        },
      );
      expect(await app.contents()).toMatchObject({
        posts: posts.map(() => ({ author: String(heir) })),
        users: [{ postCount: 0 }, { postCount: 0 }, { postCount: count }],
      });
    },
  );

  test.each<[string, string, object]>([
    ['a plain field', 'next', {}],
    ['a field with numbers for names', 'next.2030.heir', {}],
    ['a field of a large document', 'next', { text: 'x'.repeat(5_000_000) }],
  ])('a pipeline update is not held up or misled by %s that keeps changing', async (_, path, more) => {
    const app = await openApp('standalone');
    const { relay, Post } = await openRelayed(app, { timeoutMS: 5_000 });
    const [author, ...heirs] = (await app.many('User', 3)).map((id) => new mongo.ObjectId(id));
    const _id = await app.one('Post', { author });
    let turn = 0;
    const posts = app.raw.collection('posts');
    const bequeath = () => posts.updateOne({}, { $set: { ...more, [path]: heirs[turn++ % 2] } });
    await bequeath();

    await relay.during(
      () => Post.updateOne({ _id }, [{ $set: { author: `$${path}` } }], { updatePipeline: true }),
      async (command) => {
        if (isWrite(command)) await bequeath();
      },
    );
    const counted = await app.raw.collection('users').find({ postCount: 1 }).toArray();
    expect(counted).toMatchObject([{ _id: (await posts.findOne())!.author }]);
    expect(counted).not.toMatchObject([{ _id: author }]);
  });

  test('an upsert updates the document that another process inserted after its read', async () => {
    const app = await openApp('standalone');
    const { relay, Post } = await openRelayed(app);
    const [[first, second], _id] = [await app.many('User', 2), newId()];
    let writes = 0;
    const [result] = await relay.during(
      () => Post.updateOne({ _id }, { author: second }, { upsert: true }),
      async (command) => {
        if (!isWrite(command) || writes++ > 0) return;
        const author = new mongo.ObjectId(first);
        await app.raw.collection('posts').insertOne({ _id: new mongo.ObjectId(_id), author });
        await app.raw.collection<any>('users').updateOne({ _id: author }, { $inc: { postCount: 1 } });
      },
    );
    expect(result).toMatchObject({ matchedCount: 1, upsertedCount: 0 });
    expect(await app.contents()).toMatchObject({
      posts: [{ author: second }],
      users: [{ postCount: 0 }, { postCount: 1 }],
    });
  });

  test('the plugin warns once that there are no transactions', async () => {
    const app = await openApp('standalone');
    const user = await app.one('User');
    const { run, kill } = await startProcess(app);

    for (let round = 0; round < 3; round++) await run(times(2, () => ['createPost', newId(), user]));

    expect((await kill()).match(/^\(node:\d+\).*transactions/gm)).toHaveLength(1);
  });

  test("transactions: 'required' refuses to write", async () => {
    const db = await connect('standalone', { plugin: { transactions: 'required' } });
    const { insertedId } = await db.raw.collection('users').insertOne({});

    expect(await perform(defineModels(db.connection), ['createPost', newId(), `${insertedId}`])).toBe(
      'no-transactions',
    );
    expect(await db.stored('posts')).toEqual([]);
  });
});
