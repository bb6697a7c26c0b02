import type { ClientSession } from 'mongoose';
import { type Blocker, merge, previewDelete, saveGraph } from 'mongoose-ties';
import { expect, test } from 'tstyche';
import { ada, book, party } from './models';

declare const session: ClientSession;

test('saveGraph gives the document back', () => {
  expect(saveGraph(book, { session })).type.toBe<Promise<typeof book>>();
  expect(saveGraph).type.not.toBeCallableWith(book.toObject());
});

test('merge takes two documents of one model', () => {
  expect(merge(ada, ada, { session })).type.toBe<Promise<typeof ada>>();
  expect(merge).type.not.toBeCallableWith(ada, party);
  expect(merge).type.not.toBeCallableWith(ada, ada._id);
});

test('previewDelete takes a document', async () => {
  expect((await previewDelete(party, { session })).blockers).type.toBe<Blocker[]>();
  expect(previewDelete).type.not.toBeCallableWith(party._id);
});
