import { Schema } from 'mongoose';
import { servers } from '../support';
import { database, errorOf, reasonOf } from '../support/database';

describe.each(servers)('the documents of one create, on a %s,', (kind) => {
  const { model, stored } = database(kind);
  const folder = new Schema({
    _id: String,
    name: { type: String, unique: true, sparse: true, maxLength: 5 },
    parent: { type: String, ref: 'Folder', tie: { counter: 'size' } },
    size: { type: Number, default: 0 },
  });
  const saved = jest.fn();
  folder.post('save', ({ _id }) => void saved(_id));
  const Folder = model('Folder', folder);
  const sizes = async () => Object.fromEntries((await stored(Folder)).map(({ _id, size }) => [_id, size]));
  beforeEach(() => saved.mockClear());

  test('may refer to each other in any order, and are each saved once', async () => {
    await Folder.create([{ _id: 'c', parent: 'b' }, { _id: 'b', parent: 'a' }, { _id: 'a' }]);
    expect(await sizes()).toEqual({ a: 1, b: 1, c: 0 });
    expect(saved.mock.calls.flat().sort()).toEqual(['a', 'b', 'c']);
  });

  test('may refer to each other in a circle', async () => {
    await Folder.create(new Folder({ _id: 'a', parent: 'b' }), new Folder({ _id: 'b', parent: 'a' }));
    expect(await sizes()).toEqual({ a: 1, b: 1 });
  });

  test('each fail by themselves, with their own error', async () => {
    await Folder.create({ _id: 'old', name: 'taken' });
    const results = await Folder.create(
      [
        { _id: 'child', parent: 'root' },
        { _id: 'twin', parent: 'root', name: 'taken' },
        { _id: 'orphan', parent: 'invalid' },
        { _id: 'invalid', name: 'too long' },
        { _id: 'root' },
      ],
      { aggregateErrors: true },
    );
    expect(results[1]).toMatchObject({ code: 11000, keyPattern: { name: 1 } });
    expect(results.slice(2, 4).map(reasonOf)).toEqual(['exists', 'maxlength']);
    expect(await sizes()).toEqual({ child: 0, old: 0, root: 1 });
  });

  test('may refer only to earlier ones, if they are saved in order', async () => {
    const creating = Folder.create([{ _id: 'b', parent: 'a' }, { _id: 'a' }], { ordered: true });
    expect(reasonOf(await errorOf(creating))).toBe('exists');
  });
});
