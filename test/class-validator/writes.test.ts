import { IsOptional, Length, Max, MaxLength } from 'class-validator';
import { Schema } from 'mongoose';
import { withoutTies } from 'mongoose-ties';
import { classValidator } from 'mongoose-ties/class-validator';
import { database, errorOf } from '../support/database';

class EventRules {
  @Length(3, 10) title!: string;
  @IsOptional() @Max(10) seats?: number;
}

class GuestRules {
  @MaxLength(5) note!: string;
}

describe.each([
  ['replica set', 'with', {}],
  ['standalone', 'without', { plugin: false }],
] as const)('a class on a %s, %s the ties plugin', (kind, _, options) => {
  const db = database(kind, options);
  const guest = new Schema({ note: String, seat: Number }).plugin(classValidator, { class: GuestRules });
  const event = new Schema({
    title: String,
    seats: Number,
    room: { type: String, enum: ['A'] },
    guests: [guest],
  });
  const Event = db.model('Event', event.plugin(classValidator, { class: EventRules }));

  const good = { title: 'Launch', guests: [{ note: 'ok' }] };
  const bad = { title: 'Go', guests: [{ note: 'ok' }, { note: 'far too long' }] };
  const upsert = { upsert: true };

  test.each<[string, (doc: any, data: any) => PromiseLike<unknown>]>([
    ['create', (_, data) => Event.create(data)],
    ['save of a loaded document', (doc, data) => doc.set(data).save()],
    ['save without validation', (doc, data) => doc.set(data).save({ validateBeforeSave: false })],
    ['insertMany', (_, data) => Event.insertMany([data])],
    ['lean insertMany', (_, data) => Event.insertMany([{ ...data }], { lean: true })],
    ['bulkSave', (doc, data) => Event.bulkSave([doc.set(data)])],
    ['updateOne', ({ _id }, data) => Event.updateOne({ _id }, data)],
    ['updateMany', (_, data) => Event.updateMany({}, data)],
    [
      '$push',
      ({ _id }, { title, guests }) => Event.updateOne({ _id }, { title, $push: { guests: guests.at(-1) } }),
    ],
    ['replaceOne', ({ _id }, data) => Event.replaceOne({ _id }, data)],
    ['findOneAndUpdate', ({ _id }, data) => Event.findOneAndUpdate({ _id }, data)],
    ['an upsert', (_, data) => Event.updateOne({ room: 'A' }, { $setOnInsert: data }, upsert)],
    ['a pipeline', (_, data) => Event.collection.updateOne({}, [{ $set: data }])],
    ['bulkWrite', ({ _id }, update) => Event.bulkWrite([{ updateOne: { filter: { _id }, update } }])],
    ['collection.insertOne', (_, data) => Event.collection.insertOne({ ...data })],
  ])('%s reports a bad title and a bad guest at their paths, and stores good ones', async (_, write) => {
    const { _id } = await db.seed(Event, { title: 'Picnic', guests: [{ note: 'first' }] });
    const doc = await Event.findById(_id);
    const error = await db.refuses('isLength, maxLength', () => write(doc, bad));
    expect((error.writeErrors?.[0].cause ?? error).errors).toMatchObject({
      title: { value: 'Go', message: 'title must be longer than or equal to 3 characters' },
      'guests.1.note': { path: 'guests.1.note', value: 'far too long' },
    });

    await write(await Event.findById(_id), good);
    expect((await db.stored(Event)).map(({ title }) => title)).toContain('Launch');
  });

  test('judges the result of an operator', async () => {
    const { _id } = await Event.create({ ...good, seats: 9 });
    await Event.updateOne({ _id }, { $inc: { seats: 1 } });
    await db.refuses('max', () => Event.updateOne({ _id }, { $inc: { seats: 1 } }));
    await db.refuses('isLength', () => Event.updateOne({ _id }, { $unset: { title: 1 } }));
    await db.refuses('maxLength', () => Event.updateOne({ _id }, { 'guests.$[].note': 'far too long' }));
    await db.refuses('maxLength', () => Event.updateOne({ _id }, { $push: { guests: { seat: 1 } } }));
    await db.refuses('maxLength', () => Event.updateOne({ _id }, { 'guests.1.seat': 1 }));
    await db.refuses('isLength', () => Event.updateOne({ room: 'A' }, { room: 'A' }, upsert));
  });

  test("merges its errors with Mongoose's own", async () => {
    const { errors } = await errorOf(Event.create({ ...bad, room: 'B' }));
    expect(Object.keys(errors).sort()).toEqual(['guests.1.note', 'room', 'title']);
  });

  test('lets old bad data be edited and moved', async () => {
    const { _id } = await withoutTies<any>(() => Event.create(bad));
    const doc = await Event.findById(_id);
    doc.seats = 1;
    doc.guests.shift();
    await doc.save();
    await Event.updateOne(
      { _id },
      { seats: 2, $push: { guests: { $each: [{ note: 'new' }], $position: 0 } } },
    );
    expect(await db.read(doc)).toMatchObject({
      title: 'Go',
      seats: 2,
      guests: [{ note: 'new' }, bad.guests[1]],
    });
  });

  test('raises no error for a path that was not loaded', async () => {
    const doc = await Event.findById(await Event.create(good), 'seats guests.seat guests._id');
    doc.set({ seats: 3, 'guests.0.seat': 1 });
    await doc.save();
    expect(await db.read(doc)).toMatchObject({
      title: 'Launch',
      seats: 3,
      guests: [{ note: 'ok', seat: 1 }],
    });
  });

  test('adds no command to a valid create, or to an update of other paths', async () => {
    const commands = await db.record(async () =>
      Event.updateOne({ _id: await Event.create(good) }, { room: 'A' }),
    );
    expect(commands.map(({ name }) => name)).toEqual(['insert', 'update']);
  });
});
