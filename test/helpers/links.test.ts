import { Schema } from 'mongoose';
import { links, merge, previewDelete, related, saveGraph, withoutTies } from 'mongoose-ties';
import { servers } from '../support';
import { database, errorOf, newId, ref } from '../support/database';

describe.each(servers)('links on a %s', (kind) => {
  const db = database(kind);
  db.mongoose.set('sanitizeFilter', true);
  const User = db.model('User', {
    name: String,
    code: { type: String, unique: true, sparse: true },
    events: [ref('Event')],
    friends: [ref('User', { inverse: 'friends' })],
    categories: {
      type: [{ type: String, trim: true, maxlength: 9 }],
      tie: { unique: true, ignoreCase: true },
    },
    bills: [{ amount: Number, category: { type: String, tie: { oneOf: 'categories' } } }],
    stones: [String],
    wishes: { type: [String], validate: (list: string[]) => list.length <= 2 },
  });
  const guest = new Schema(
    {
      user: ref('User', { inverse: { path: 'events', writable: true }, onDelete: 'pull' }),
      confirmed: { type: Boolean, default: false },
      note: { type: String, maxlength: 5 },
      secret: { type: String, select: false },
      leftAt: Date,
    },
    { timestamps: true },
  );
  const Event = db.model(
    'Event',
    {
      title: String,
      guests: { type: [guest], tie: { unique: 'user', max: 12 } },
      shifts: {
        type: [{ user: ref('User'), slot: String, leftAt: Date }],
        tie: { unique: ['user', 'slot'] },
      },
      teams: [{ name: String, members: { type: [ref('User', true)], tie: { unique: true } } }],
      codes: [{ type: String, ref: 'User', tie: { foreignField: 'code' } }],
      pins: [
        {
          kind: { type: String, enum: ['User', 'Event'] },
          to: { type: Schema.Types.ObjectId, refPath: 'pins.kind', tie: true },
        },
      ],
    },
    { timestamps: true },
  );
  const Album = db.model('Album', { photos: { type: [String], tie: { onEmpty: 'delete' } } });
  const afterAdd = async ({ holderId }) => {
    await Desk.updateOne({ _id: holderId }, { $push: { log: 'added' }, $inc: { __v: 1 } });
    await User.updateOne({ _id: ada._id }, { name: 'Seated' });
  };
  const Desk = db.model('Desk', {
    keys: { type: [String], index: { unique: true, partialFilterExpression: { keys: { $type: 'string' } } } },
    seats: [{ user: ref('User', { afterAdd, copy: { name: 'name' } }), name: String }],
    log: [String],
  });

  let ada, bob, party;
  beforeEach(async () => {
    [ada, bob] = await User.insertMany([{ name: 'Ada', code: 'A' }, { name: 'Bob' }]);
    party = await Event.create({ title: 'Launch' });
  });
  const guestsOf = async (event) => (await db.read(event)).guests.map(({ user }) => user);

  test('add stores an entry with its defaults, and both loaded documents show it', async () => {
    const before = party.updatedAt;
    expect(await links(party, 'guests').add(ada, { note: 'hi' })).toBe(true);

    const stored = await db.read(party);
    const entry = { user: ada._id, confirmed: false, note: 'hi', createdAt: expect.any(Date) };
    expect(stored).toMatchObject({ __v: 1, guests: [entry] });
    expect(stored.updatedAt).not.toEqual(before);
    expect(party.toObject()).toEqual(stored);
    expect([...ada.events]).toEqual([party._id]);
    expect([party.isModified(), ada.isModified()]).toEqual([false, false]);
  });

  test('add is false for a member that a stale document does not know of, and writes nothing', async () => {
    const stale = await Event.findById(party);
    await links(party, 'guests').add(ada, { confirmed: true });
    const before = await db.snapshot();

    expect(await links(stale, 'guests').add(String(ada._id))).toBe(false);
    expect(await db.snapshot()).toEqual(before);
    expect(links(stale, 'guests').get(ada)).toMatchObject({ confirmed: true });
  });

  test('add pushes one entry, and does not rewrite the list', async () => {
    await links(party, 'guests').add(ada);
    const commands = await db.record(() => links(party, 'guests').add(bob));
    const sent = commands.filter(
      ({ name, collection }) => /^(update|findAndModify)$/.test(name) && collection === 'events',
    );

    expect(sent.map(({ body }) => body.update)).toEqual([
      {
        $push: { guests: { $each: [expect.objectContaining({ user: bob._id })] } },
        $inc: { __v: 1 },
        $set: { updatedAt: expect.any(Date) },
      },
    ]);
  });

  test('of racing adds, one wins for the same target and all do for different ones', async () => {
    const users = await User.insertMany(Array.from({ length: 5 }, () => ({})));
    const targets = [ada, ada, ada, ada, ...users];
    const added = await Promise.all(targets.map((user) => links(party, 'guests').add(user)));

    expect(added.filter(Boolean)).toHaveLength(6);
    expect(party.toObject()).toEqual(await db.read(party));
    expect(party.guests).toHaveLength(6);
  });

  test('racing updates and removals each reach their own entry', async () => {
    const users = await User.insertMany(Array.from({ length: 6 }, () => ({})));
    await links(party, 'guests').set(users);
    const list = links(party, 'guests');
    await Promise.all(
      users.map((user, i) => (i % 2 ? list.update(user, { note: `n${i}` }) : list.remove(user))),
    );

    expect((await db.read(party)).guests).toMatchObject(
      [1, 3, 5].map((i) => ({ user: users[i]._id, note: `n${i}` })),
    );
  });

  test("the entry's validators, the list's and the rules all refuse an add", async () => {
    const error = await db.refuses('maxlength', () => links(party, 'guests').add(ada, { note: 'too long' }));
    expect(Object.keys(error.errors)).toEqual(['guests.0.note']);
    await db.refuses('Boolean', () => links(party, 'guests').add(ada, { confirmed: 'perhaps' }));
    await db.refuses('exists', () => links(party, 'guests').add(newId()));
    await db.refuses('maxlength', () => links(ada, 'categories').add('much too long'));
    expect(party.guests).toHaveLength(0);
    expect(party.isModified()).toBe(false);

    await Promise.allSettled(['a', 'b', 'c', 'd'].map((wish) => links(ada, 'wishes').add(wish)));
    expect((await db.read(ada)).wishes).toHaveLength(2);
  });

  test('an old invalid entry neither blocks an edit nor is rewritten by it', async () => {
    const old = { user: ada._id, note: 'far too long', extra: 1 };
    await db.tamper(party, { $set: { guests: [old] } });
    await links(party, 'guests').add(bob);
    await links(party, 'guests').set([bob, ada]);
    expect((await db.read(party)).guests[1]).toEqual(old);
  });

  test('update finds its member after the list has shifted, and keeps the loaded entry', async () => {
    await links(party, 'guests').set([ada, bob]);
    const entry = party.guests[1];
    await ada.deleteOne();
    await links(party, 'guests').update(bob, { confirmed: true });

    expect((await db.read(party)).guests).toMatchObject([{ user: bob._id, confirmed: true }]);
    expect(entry.confirmed).toBe(true);
  });

  test('update refuses a stranger, a misspelt attribute, and a target that is there twice', async () => {
    const stranger = await db.refuses('argument', () => links(party, 'guests').update(ada, { note: 'x' }));
    expect(stranger.message).toMatch(/`guests` of Event \w+ has no member User \w+/);
    const misspelt = await db.refuses('argument', () => links(party, 'guests').add(ada, { confirmd: true }));
    expect(misspelt.message).toContain('Did you mean "confirmed"?');

    const shifts = links(party, 'shifts');
    expect([await shifts.add(ada, { slot: 'am' }), await shifts.add(ada, { slot: 'pm' })]).toEqual([
      true,
      true,
    ]);
    await db.refuses('argument', () => shifts.update(ada, { slot: 'eve' }));
    await shifts.update(party.shifts[1], { slot: 'eve' });
    expect((await db.read(party)).shifts).toMatchObject([{ slot: 'am' }, { slot: 'eve' }]);
  });

  test('remove takes every occurrence and removeOne the first, also in a race', async () => {
    const stones = links(ada, 'stones');
    await stones.set(['ruby', 'opal', 'ruby', 'ruby', 'opal']);
    await Promise.all([stones.removeOne('ruby'), stones.removeOne('ruby')]);
    expect((await db.read(ada)).stones).toEqual(['opal', 'ruby', 'opal']);

    expect([await stones.remove('opal'), await stones.remove('opal')]).toEqual([true, false]);
    expect((await db.read(ada)).stones).toEqual(['ruby']);
  });

  test('set keeps the entries of those who stay, in the order given', async () => {
    const cy = await User.create({});
    await links(party, 'guests').add(ada, { confirmed: true });
    await links(party, 'guests').add(bob);
    const [kept] = (await db.read(party)).guests;
    await links(party, 'guests').set([cy, ada._id]);

    expect((await db.read(party)).guests).toEqual([expect.objectContaining({ user: cy._id }), kept]);
    expect((await db.read(bob)).events).toEqual([]);
    await db.refuses('unique', () => links(party, 'guests').set([ada, ada]));
  });

  test('rename carries the bills along, even one that the document has not seen', async () => {
    await links(ada, 'categories').set(['Food', 'Rent']);
    await User.updateOne({ _id: ada._id }, { bills: [{ category: 'food' }, { category: 'Rent' }] });
    await links(ada, 'categories').rename('FOOD', ' $size ');

    const expected = { categories: ['$size', 'Rent'], bills: [{ category: '$size' }, { category: 'Rent' }] };
    expect(await db.read(ada)).toMatchObject(expected);
    expect(ada.toObject()).toMatchObject(expected);
    await db.refuses('unique', () => links(ada, 'categories').rename('$size', 'rent'));
    await db.refuses('argument', () => links(ada, 'categories').rename('Food', 'Other'));
  });

  test('members are compared as they are stored, and are never operators or patterns', async () => {
    const categories = links(ada, 'categories');
    await categories.set(['Food', '.*']);
    expect([await categories.add(' food '), categories.has(' FOOD'), categories.has('Rent')]).toEqual([
      false,
      true,
      false,
    ]);
    await db.refuses('argument', () => categories.remove({ $ne: null }));
    await db.refuses('argument', () => links(party, 'guests').remove({ $ne: null }));
    await categories.remove('.*');
    expect((await db.read(ada)).categories).toEqual(['Food']);
  });

  test('softRemove keeps the entry, and adding again brings it back as it was', async () => {
    const guests = links(party, 'guests', { softRemove: 'leftAt' });
    await guests.add(ada, { note: 'chef' });
    await guests.remove(ada);
    const [left] = (await db.read(party)).guests;
    expect([left.leftAt, guests.has(ada), await guests.remove(ada)]).toEqual([
      expect.any(Date),
      false,
      false,
    ]);

    expect([await guests.add(ada), await guests.add(ada)]).toEqual([true, false]);
    const { leftAt, ...entry } = left;
    expect((await db.read(party)).guests).toEqual([{ ...entry, updatedAt: expect.any(Date) }]);

    await guests.set([bob]);
    expect((await db.read(party)).guests).toMatchObject([
      { user: bob._id },
      { note: 'chef', leftAt: expect.any(Date) },
    ]);
  });

  test('softRemove brings back only the entry with the same whole key', async () => {
    const shifts = links(party, 'shifts', { softRemove: 'leftAt' });
    await shifts.add(ada, { slot: 'am' });
    await shifts.remove(ada);
    await shifts.add(ada, { slot: 'pm' });
    expect((await db.read(party)).shifts.map(({ slot, leftAt }) => [slot, !leftAt])).toEqual([
      ['am', false],
      ['pm', true],
    ]);
  });

  test('a writable inverse and a symmetric list are edited like any other', async () => {
    const added = await Promise.all([1, 2].map(() => links(ada, 'events').add(party)));
    expect(added.sort()).toEqual([false, true]);
    expect(await guestsOf(party)).toEqual([ada._id]);
    expect(party.toObject()).toEqual(await db.read(party));

    await links(ada, 'friends').add(bob);
    await links(bob, 'friends').remove(ada);
    expect([[...ada.friends], (await db.read(ada)).friends]).toEqual([[], []]);
  });

  test('a document stands for its foreignField, and for its model under a refPath', async () => {
    await links(party, 'codes').add(ada);
    await links(party, 'pins').add(ada);
    expect(await db.read(party)).toMatchObject({ codes: ['A'], pins: [{ kind: 'User', to: ada._id }] });
    await db.refuses('argument', () => links(party, 'codes').add(bob));
    await db.refuses('argument', () => links(party, 'guests').add(party));
  });

  test('a list inside an entry is found again when the entry has moved', async () => {
    await links(party, 'teams').set([{ name: 'red' }, { name: 'blue' }]);
    const [red, blue] = party.teams;
    await db.tamper(party, { $pop: { teams: -1 } });
    const [lost, members] = [links(red, 'members'), links(blue, 'members')];
    await members.add(ada);
    await links(party, 'teams.0.members').add(bob);

    expect((await db.read(party)).teams).toMatchObject([{ name: 'blue', members: [ada._id, bob._id] }]);
    expect(members.has(bob)).toBe(true);
    await db.refuses('argument', () => lost.add(ada));
  });

  test('unsaved edits of the list are refused, and others stay unsaved and can be saved', async () => {
    party.title = 'Renamed';
    await links(party, 'guests').add(ada);
    expect((await db.read(party)).title).toBe('Launch');

    party.guests[0].confirmed = true;
    await db.refuses('argument', () => links(party, 'guests').add(bob));
    await party.save();
    expect(await db.read(party)).toMatchObject({ title: 'Renamed', guests: [{ confirmed: true }] });
  });

  test('the refreshed version never lets a stale position through', async () => {
    await User.updateOne({ _id: ada._id }, { bills: [{ amount: 1 }, { amount: 2 }] });
    const [clean, edited] = [await User.findById(ada), await User.findById(ada)];
    edited.bills[0].amount = 10;
    await links(ada, 'bills').remove(clean.bills[0]._id);

    for (const user of [clean, edited]) await links(user, 'stones').add('ruby');
    expect(clean.toObject().bills).toMatchObject([{ amount: 2 }]);
    await expect(edited.save()).rejects.toMatchObject({ name: 'VersionError' });
  });

  test('the refresh keeps populated entries, and shows no field that was not selected', async () => {
    await links(party, 'guests').add(ada, { secret: 'x' });
    const loaded = await Event.findById(party).populate('guests.user');
    await links(loaded, 'guests').add(bob, { secret: 'y' });

    expect(loaded.guests[0].user.name).toBe('Ada');
    expect(links(loaded, 'guests').has(ada._id)).toBe(true);
    expect(JSON.stringify(loaded)).not.toContain('secret');
  });

  test('a document that goes with its last member is marked deleted, and then is not found', async () => {
    const album = await Album.create({ photos: ['a'] });
    await links(album, 'photos').remove('a');
    expect([await db.read(album), album.$isDeleted(), album.photos.length]).toEqual([null, true, 0]);
    expect((await errorOf(links(album, 'photos').add('b'))).name).toBe('DocumentNotFoundError');
  });

  test("an error of the server reaches the caller as the driver's own", async () => {
    const [, desk] = await Desk.insertMany([{ keys: ['k'] }, {}]);
    expect((await errorOf(links(desk, 'keys').add('k'))).code).toBe(11000);
  });

  test('the document shows what an after hook wrote, as does a new one', async () => {
    const desk = await Desk.create({ seats: [{ user: ada }] });
    expect(desk.seats[0].name).toBe('Seated');

    const loaded = await Desk.findById(desk._id);
    await links(loaded, 'seats').add(bob);
    await loaded.set('log.1', 'edited').save();
    expect(await db.read(desk)).toMatchObject({ log: ['added', 'edited'] });
  });

  test('withoutTies turns its rules off', async () => {
    await withoutTies(() => links(party, 'guests').add(ada));
    expect([await guestsOf(party), (await db.read(ada)).events]).toEqual([[ada._id], []]);
  });

  test('a wrong call says what is wrong', async () => {
    expect(() => links(party, 'gusets')).toThrow('Did you mean "guests"?');
    expect(() => links(party, 'title')).toThrow('"title" is not such a path of Event');
    expect(() => links(party.toObject(), 'guests')).toThrow('without lean()');
    expect(() => links(party, 'guests', { softRemove: 'note' })).toThrow('not a Date');
    await expect(links(new Event(), 'guests').add(ada)).rejects.toThrow('Save it first');
    const partial = await Event.findById(party).select('title');
    expect(() => links(partial, 'guests').has(ada)).toThrow('was not loaded');
  });

  test.each([
    ['lean', { options: { lean: true } }],
    ['match', { match: { name: 'Ada' } }],
  ])('has and get see the stored members of a list that is populated with %s', async (_, how) => {
    const cy = await User.create({ name: 'Cy', friends: [ada, bob] });
    await links(party, 'guests').set([ada, bob]);
    const event = await Event.findById(party).populate({ path: 'guests.user', ...how });
    expect([ada, bob, cy].map((user) => links(event, 'guests').has(user))).toEqual([true, true, false]);
    expect(links(event, 'guests').get(bob)).toBe(event.guests[1]);

    const friends = links(await User.findById(cy).populate({ path: 'friends', ...how }), 'friends');
    expect([ada, bob, cy].map((user) => friends.has(user))).toEqual([true, true, false]);
    expect(friends.get(ada)).toMatchObject({ name: 'Ada' });
  });

  test('has and related refuse a list that is loaded in part', async () => {
    await links(party, 'guests').set([ada, bob]);
    for (const query of [
      Event.findById(party).select('guests.note'),
      Event.findById(party).select('+guests.secret').slice('guests', 1),
    ]) {
      const partial = await query;
      expect(() => links(partial, 'guests').has(bob)).toThrow('was not loaded');
      expect(() => related(partial, 'guests.user')).toThrow('loaded without it');
    }
    const users = await Event.findById(party).select('guests.user');
    expect(links(users, 'guests').has(bob)).toBe(true);
    expect(await related(users, 'guests.user').countDocuments()).toBe(2);
    expect(() => related(users, 'guests.user', { entryWhere: { guests: { note: 'n' } } })).toThrow(
      'loaded without it',
    );
  });

  test('an entry that is stored without an id is a target, and means that one entry', async () => {
    const shifts = ['am', 'pm'].map((slot) => ({ user: ada._id, slot }));
    const event = await db.seed(Event, { shifts });
    expect(await links(event, 'shifts').remove(event.shifts[1])).toBe(true);
    expect((await db.read(event)).shifts).toEqual([shifts[0]]);
  });

  test('assign refuses a row that goes by id, and takes one that has _id too', async () => {
    const guests = links(party, 'guests');
    await guests.add(ada);
    const { id } = party.guests[0];
    await db.refuses('argument', () => guests.assign([{ id, note: 'x' }]));
    await guests.assign([{ id, _id: id, note: 'x' }]);
    expect((await db.read(party)).guests).toMatchObject([{ user: ada._id, note: 'x' }]);
  });

  test('rename waits until the list that has to follow it is saved', async () => {
    await ada.set({ categories: ['Food'], bills: [{ category: 'Food' }] }).save();
    ada.bills[0].amount = 3;
    await db.refuses('argument', () => links(ada, 'categories').rename('Food', 'Meals'));
    await links(ada, 'categories').add('Rent');
    await ada.save();
    await links(ada, 'categories').rename('Food', 'Meals');
    expect(ada.toObject().bills).toMatchObject([{ amount: 3, category: 'Meals' }]);
  });

  test('a wrong argument is named, whatever it is', async () => {
    const guests: any = links(party, 'guests');
    const session: any = await db.connection.startSession();
    const calls: [() => unknown, string][] = [
      [() => guests.add([ada]), 'not an array'],
      [() => guests.add(), 'not undefined'],
      [() => guests.add(User.findOne()), 'not awaited'],
      [() => guests.add(ada, { note: 'x', session }), 'not an attribute'],
      [() => guests.remove(ada, { sesion: session }), 'Did you mean "session"?'],
      [() => guests.set(ada), `not User ${ada.id}`],
      [() => guests.assign([ada]), `not User ${ada.id}`],
      [() => related(Event.findOne(), 'guests.user'), 'not awaited'],
      [() => saveGraph(ada, { session: 'x' as any }), 'takes a session'],
      [() => saveGraph(User), 'not the model User.'],
      [() => previewDelete([ada] as any), 'not an array.'],
      [() => previewDelete(ada, session), 'not the session itself'],
      [() => merge(ada, bob, session), 'not the session itself'],
    ];
    for (const [call, words] of calls)
      expect((await db.refuses('argument', async () => call())).message).toContain(words);
    await session.endSession();
  });

  if (kind === 'replica set') {
    test.each<[string, (list: any, options: object) => Promise<unknown>]>([
      ['add', (list, options) => list.add(bob, { note: 'x' }, options)],
      ['add without attributes', (list, options) => list.add(bob, options)],
      ['update', (list, options) => list.update(ada, { note: 'x' }, options)],
      ['remove', (list, options) => list.remove(ada, options)],
      ['removeOne', (list, options) => list.removeOne(ada, options)],
      ['set', (list, options) => list.set([bob], options)],
      ['rename', (list, options) => list.rename(ada, bob, options)],
      ['assign', (list, options) => list.assign([{ user: bob.id }], options)],
    ])('%s writes in the session of its last argument', async (_, call) => {
      await links(party, 'guests').add(ada);
      await db.refuses('undone', () =>
        db.connection.transaction(async (session) => {
          await call(links(party, 'guests'), { session });
          expect(party.__v).toBe(2);
          throw new Error('undone');
        }),
      );
    });

    test.each(['given', 'ambient'])(
      "an edit is part of the caller's transaction, when that is %s",
      async (how) => {
        db.mongoose.set('transactionAsyncLocalStorage', how === 'ambient');
        await db.refuses('undone', () =>
          db.connection.transaction(async (session) => {
            await links(party, 'guests', how === 'given' ? { session } : {}).add(ada);
            expect(party.guests).toHaveLength(1);
            throw new Error('undone');
          }),
        );
      },
    );
  }
});
