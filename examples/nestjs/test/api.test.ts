import assert from 'node:assert/strict';
import { after, afterEach, before, describe, test } from 'node:test';
import { verify } from 'mongoose-ties';
import { EventsModule } from '../src/events/events.module.js';
import { UsersModule } from '../src/users/users.module.js';
import { serve } from './serve.js';

type Api = Awaited<ReturnType<typeof serve>>;
type Answer = Awaited<ReturnType<Api['send']>>;

const NOBODY = '0'.repeat(24);
const times = <T>(length: number, action: () => Promise<T>) => Promise.all(Array.from({ length }, action));
const outcome = ({ status, body }: Answer) => [status, body?.errors?.[0].kind].join(' ').trim();

function tally(answers: Answer[]) {
  const counts: Record<string, number> = {};
  for (const key of answers.map(outcome)) counts[key] = (counts[key] ?? 0) + 1;
  return counts;
}

for (const features of [
  [UsersModule, EventsModule],
  [EventsModule, UsersModule],
]) {
  describe(`with ${features[0].name} first`, () => {
    let api: Api;
    before(async () => (api = await serve(features)));
    afterEach(async () => assert.deepEqual((await verify(api.connection)).problems, []));
    after(() => api.close());

    const get = async (path: string) => (await api.send('GET', path)).body;
    const newUser = async (): Promise<string> => (await api.send('POST', '/users', { name: 'Ada' })).body._id;
    const newEvent = async (fields = {}): Promise<string> =>
      (await api.send('POST', '/events', { title: 'Launch', host: await newUser(), ...fields })).body._id;
    const invite = (event: string, user: unknown) => api.send('POST', `/events/${event}/guests`, { user });
    const guestsOf = async (event: string) => (await get(`/events/${event}`)).guests;
    const eventsOf = async (user: string) => (await get(`/users/${user}`)).events;

    test('a guest lists the event from invitation to removal', async () => {
      const [event, user] = [await newEvent(), await newUser()];
      await invite(event, user);
      await api.send('PATCH', `/events/${event}/guests/${user}`, { confirmed: true });
      assert.deepEqual(await guestsOf(event), [{ user, confirmed: true }]);
      assert.deepEqual(await eventsOf(user), [{ _id: event, title: 'Launch' }]);

      await api.send('DELETE', `/events/${event}/guests/${user}`);
      assert.deepEqual(await eventsOf(user), []);
    });

    test('a deleted guest leaves the list', async () => {
      const [event, user] = [await newEvent(), await newUser()];
      assert.equal(outcome(await invite(event, user)), '201');
      assert.equal(outcome(await api.send('DELETE', `/users/${user}`)), '204');
      assert.deepEqual(await guestsOf(event), []);
    });

    test('a host can be deleted only after the event', async () => {
      const host = await newUser();
      const event = await newEvent({ host });
      assert.deepEqual(await api.send('DELETE', `/users/${host}`), {
        status: 409,
        body: { blockers: [{ model: 'Event', path: 'host', count: 1, ids: [event] }] },
      });
      await api.send('DELETE', `/events/${event}`);
      assert.equal(outcome(await api.send('DELETE', `/users/${host}`)), '204');
      assert.equal(outcome(await api.send('GET', `/users/${host}`)), '404');
    });

    test('an unknown or malformed guest is a bad request', async () => {
      const event = await newEvent();
      assert.equal(outcome(await invite(event, NOBODY)), '400 exists');
      assert.equal(outcome(await invite(event, { $ne: null })), '400');
      assert.equal(outcome(await invite(NOBODY, await newUser())), '404');
      assert.deepEqual(await guestsOf(event), []);
    });

    test("bills keep to the user's own categories", async () => {
      const user = `/users/${await newUser()}`;
      const addBill = (amount: number, category: string) =>
        api.send('POST', `${user}/bills`, { amount, category });
      await api.send('POST', `${user}/categories`, { name: 'food' });

      assert.equal(outcome(await api.send('POST', `${user}/categories`, { name: 'FOOD' })), '409 unique');
      assert.equal(outcome(await addBill(5, 'rent')), '400 oneOf');
      assert.equal(outcome(await addBill(-5, 'food')), '400 isPositive');
      assert.equal(outcome(await addBill(5, 'food')), '201');
      assert.equal(outcome(await api.send('DELETE', `${user}/categories/food`)), '409 oneOf');

      const { body } = await api.send('PATCH', `${user}/categories/food`, { name: 'meals' });
      assert.deepEqual(body.categories, ['meals']);
      assert.deepEqual(body.bills, [{ _id: body.bills[0]._id, amount: 5, category: 'meals' }]);
    });

    test('of one invitation sent many times at once, one is stored', async () => {
      const [event, user] = [await newEvent(), await newUser()];
      assert.deepEqual(tally(await times(20, () => invite(event, user))), { 201: 1, '409 unique': 19 });
      assert.equal((await guestsOf(event)).length, 1);
      assert.equal((await eventsOf(user)).length, 1);
    });

    test('a rush of guests fills the event and no more', async () => {
      const [event, users] = [await newEvent({ capacity: 5 }), await times(20, newUser)];
      const answers = await Promise.all(users.map((user) => invite(event, user)));
      assert.deepEqual(tally(answers), { 201: 5, '409 max': 15 });
      assert.equal((await guestsOf(event)).length, 5);
      assert.equal((await Promise.all(users.map(eventsOf))).flat().length, 5);
    });

    test('users who are deleted while being invited leave no guest behind', async () => {
      const [event, users] = [await newEvent(), await times(10, newUser)];
      await Promise.all(
        users.map(async (user) => {
          const [invited, deleted] = await Promise.all([
            invite(event, user),
            api.send('DELETE', `/users/${user}`),
          ]);
          assert.match(outcome(invited), /^(201|400 exists)$/);
          assert.equal(outcome(deleted), '204');
        }),
      );
      assert.deepEqual(await guestsOf(event), []);
    });
  });
}
