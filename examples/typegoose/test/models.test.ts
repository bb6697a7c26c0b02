import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { after, before, test } from 'node:test';
import { getModelForClass, mongoose, prop } from '@typegoose/typegoose';
import { DeclarationError, links, ready, RestrictError } from 'mongoose-ties';
import { EventModel, UserModel } from '../src/models';

before(async () => {
  await mongoose.connect(process.env.MONGODB_URI!, { dbName: randomUUID() });
  await ready(mongoose.connection);
});

after(async () => {
  await mongoose.connection.dropDatabase();
  await mongoose.disconnect();
});

const stored = (doc: mongoose.Document) => doc.collection.findOne({ _id: doc._id });

const breaks = (kind: string) => (error: mongoose.Error.ValidationError) =>
  Object.values(error.errors).some((entry) => entry.kind === kind);

test('a reference in a nested class keeps its inverse, and is pulled with its target', async () => {
  const [ada, bob] = await UserModel.create([{}, {}]);
  const party = await EventModel.create({ guests: [{ user: ada._id }] });
  await links(party, 'guests').add(bob);
  assert.deepEqual((await stored(ada))?.events, [party._id]);
  assert.deepEqual((await stored(bob))?.events, [party._id]);

  await ada.deleteOne();
  assert.deepEqual(await EventModel.distinct('guests.user', { _id: party._id }), [bob._id]);
});

test('an array of references needs its targets, and restricts their deletion', async () => {
  await assert.rejects(EventModel.create({ hosts: [new mongoose.Types.ObjectId()] }), breaks('exists'));
  const ada = await UserModel.create({});
  await EventModel.create({ hosts: [ada._id] });
  await assert.rejects(ada.deleteOne(), RestrictError);
  assert.ok(await stored(ada));
});

test('lists of values and of nested classes refuse repeats', async () => {
  const ada = await UserModel.create({ categories: ['food'] });
  const party = await EventModel.create({ guests: [{ user: ada._id }] });
  await assert.rejects(ada.updateOne({ $push: { categories: 'food' } }), breaks('unique'));
  await assert.rejects(party.updateOne({ $push: { guests: { user: ada._id } } }), breaks('unique'));
  assert.deepEqual((await stored(ada))?.categories, ['food']);
  assert.equal((await stored(party))?.guests.length, 1);
});

test('a mistyped rule is refused by the compiler and at run time', () => {
  class Ticket {
    // @ts-expect-error There is no such action.
    @prop({ type: mongoose.Types.ObjectId, ref: 'User', tie: { onDelete: 'destroy' } })
    owner!: mongoose.Types.ObjectId;
  }
  assert.throws(() => getModelForClass(Ticket), DeclarationError);
});
