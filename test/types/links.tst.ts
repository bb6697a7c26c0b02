import { model, Schema } from 'mongoose';
import { links } from 'mongoose-ties';
import { expect, test } from 'tstyche';
import { ada, book, loose, party } from './models';

test('a path must name a list', () => {
  expect(links).type.toBeCallableWith(party, 'guests');
  expect(links).type.toBeCallableWith(party, 'guests.user');
  expect(links).type.toBeCallableWith(party, 'venue.rooms');
  expect(links).type.toBeCallableWith(party.teams[0]!, 'members');
  expect(links).type.not.toBeCallableWith(party, 'gusets');
  expect(links).type.not.toBeCallableWith(party, 'title');
  expect(links).type.not.toBeCallableWith(party, 'host');
  expect(links).type.not.toBeCallableWith(party.toObject(), 'guests');
});

test("attributes are the entry's fields", () => {
  const guests = links(party, 'guests');
  expect(guests.add(ada, { confirmed: true })).type.toBe<Promise<boolean>>();
  expect(guests.add).type.toBeCallableWith(ada._id);
  expect(guests.add).type.not.toBeCallableWith(ada, { confirmd: true });
  expect(guests.update).type.not.toBeCallableWith(ada, { confirmed: 'yes' });
  expect(links(book, 'credits').add).type.toBeCallableWith(ada, { role: 'editor' });
  expect(links(book, 'credits').add).type.not.toBeCallableWith(ada, { role: 'reader' });
});

test('a list of values takes values of its type, and no attributes', () => {
  const categories = links(ada, 'categories');
  expect(categories.rename).type.toBeCallableWith('Food', 'Groceries');
  expect(categories.add).type.not.toBeCallableWith(1);
  expect(categories.add).type.not.toBeCallableWith('Food', { confirmed: true });
  expect(links(party.teams[0]!, 'members').set).type.toBeCallableWith([ada, ada._id, 'a hex string']);
});

test('a UUID may be given as text', () => {
  const { UUID } = Schema.Types;
  const schema = new Schema({
    uuids: [{ type: UUID, ref: 'Device' }],
    uses: [{ name: String, device: UUID }],
  });
  const doc = new (model('Fleet', schema))();
  expect(links(doc, 'uuids').add).type.toBeCallableWith(crypto.randomUUID());
  expect(links(doc, 'uuids').add).type.not.toBeCallableWith(1);
  expect(links(doc, 'uses').update).type.toBeCallableWith('a', { device: crypto.randomUUID() });
});

test('get gives the member', () => {
  expect(links(party, 'guests').get(ada)?.confirmed).type.toBe<boolean | null | undefined>();
  expect(links(book, 'credits.author').get(ada)?.role).type.toBe<'writer' | 'editor' | undefined>();
  expect(links(ada, 'categories').get('Food')).type.toBe<string | undefined>();
});

test('softRemove names a date field of the entry', () => {
  expect(links).type.toBeCallableWith(party, 'guests', { softRemove: 'leftAt' });
  expect(links).type.not.toBeCallableWith(party, 'guests', { softRemove: 'confirmed' });
  expect(links).type.not.toBeCallableWith(ada, 'categories', { softRemove: 'leftAt' });
});

test('assign takes rows in an array or by index', () => {
  const { assign } = links(party, 'guests');
  expect(assign).type.toBeCallableWith([{ _id: 'x', _destroy: '1' }], { allowDestroy: true });
  expect(assign).type.toBeCallableWith({ 0: { confirmed: 'true' } });
  expect(assign).type.not.toBeCallableWith([], { allow_destroy: true });
});

test('a model without types takes any path and attribute', () => {
  expect(links(loose, 'anything', { softRemove: 'at' }).add).type.toBeCallableWith('x', { any: 1 });
});
