import type { HydratedDocument } from 'mongoose';
import { related } from 'mongoose-ties';
import { expect, test } from 'tstyche';
import { ada, type Author, type Book, book, loose, party } from './models';

test('a path must lead through references', () => {
  expect(related).type.toBeCallableWith(party, 'host');
  expect(related).type.toBeCallableWith([party], 'guests.user', {
    entryWhere: { guests: { confirmed: true } },
  });
  expect(related).type.toBeCallableWith(party, 'teams.members', { recursive: true });
  expect(related).type.not.toBeCallableWith(party, 'hots');
  expect(related).type.not.toBeCallableWith(party, 'guests');
  expect(related).type.not.toBeCallableWith(party, 'guests.usr');
  expect(related).type.not.toBeCallableWith(party, 'guests.confirmed');
  expect(related).type.not.toBeCallableWith(party, 'startsAt');
  expect(related).type.not.toBeCallableWith(party.toObject(), 'host');
});

test('where the type names the target, it checks each hop and types the result', async () => {
  expect(await related(book, 'credits.author').sort('name')).type.toBe<HydratedDocument<Author>[]>();
  expect(await related(book, 'credits.author.books').findOne()).type.toBe<HydratedDocument<Book> | null>();
  expect((await related(book, 'credits.author').lean())[0]!.name).type.toBe<string>();
  expect(related).type.not.toBeCallableWith(book, 'credits.author.boks');
});

test('a populated document names its target too', async () => {
  const populated = await party.populate<{ host: typeof ada }>('host');
  expect(await related(populated, 'host')).type.toBe<(typeof ada)[]>();
});

test('past a bare id, the fields are unknown until a type is given', async () => {
  expect((await related(party, 'guests.user.friends'))[0]!.name).type.toBe<unknown>();
  expect((await related(loose, 'anything'))[0]!.name).type.toBe<unknown>();
  expect(await related<Author>(party, 'guests.user')).type.toBe<HydratedDocument<Author>[]>();
});
