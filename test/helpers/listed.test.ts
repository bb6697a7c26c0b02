/** The helpers, on paths whose members are not simply the ids of one model. */
import { Schema } from 'mongoose';
import { links, related } from 'mongoose-ties';
import { database } from '../support/database';

const to = (ref: string, tie?: unknown) => ({ type: Number, ref, tie });
const variant = (definition: object) => new Schema(definition, { _id: false });
const idsOf = async (query: any) => (await query.sort('_id')).map(({ _id }) => _id);

describe('a path that discriminators declare differently', () => {
  const { model } = database('replica set');
  const [Post, Video] = ['Post', 'Video'].map((name) => model(name, { _id: Number }));
  const Note = model('Note', { _id: Number });
  const Like = Note.discriminator('Like', variant({ on: to('Post', true) }));
  const Flag = Note.discriminator('Flag', variant({ on: to('Post', true) }));
  const View = Note.discriminator('View', variant({ on: to('Video', true) }));
  const withVirtual = (name: string, ref: string) => {
    const schema = variant({ key: Number });
    schema.virtual('subject', { ref, localField: 'key', foreignField: '_id' });
    return Note.discriminator(name, schema);
  };
  const [Quote, Clip] = [withVirtual('Quote', 'Post'), withVirtual('Clip', 'Video')];
  const Inbox = model('Inbox', { notes: [to('Note')] });
  const page = new Schema({ blocks: [new Schema({}, { discriminatorKey: 'kind' })] });
  page.path<any>('blocks').discriminator('post', variant({ on: to('Post', true) }));
  page.path<any>('blocks').discriminator('video', variant({ on: to('Video', true) }));
  const Page = model('Page', page);

  beforeEach(() => Promise.all([Post.insertMany([{ _id: 1 }, { _id: 2 }]), Video.create({ _id: 3 })]));

  test('is followed from documents that agree on the model', async () => {
    expect(await idsOf(related([new Like({ on: 1 }), new Flag({ on: 2 })], 'on'))).toEqual([1, 2]);
    expect(await idsOf(related([new Like(), new View({ on: 3 })], 'on'))).toEqual([3]);
  });

  test('may be a virtual', async () => {
    expect(await idsOf(related(new Clip({ key: 3 }), 'subject'))).toEqual([3]);
    expect(() => related([new Quote({ key: 1 }), new Clip({ key: 3 })], 'subject')).toThrow(/several models/);
  });

  test('is refused where it may lead to several', () => {
    expect(() => related([new Like({ on: 1 }), new View({ on: 3 })], 'on')).toThrow(/several models/);
    expect(() => related(new Inbox(), 'notes.on')).toThrow(/several models/);
  });

  test('is followed through the entries that entryWhere picks', async () => {
    const doc = new Page({
      blocks: [
        { kind: 'post', on: 1 },
        { kind: 'video', on: 3 },
      ],
    });
    const entryWhere = { blocks: { kind: 'video' } };
    expect(await idsOf(related(doc, 'blocks.on', { entryWhere }))).toEqual([3]);
  });
});

describe('an inverse', () => {
  const { model } = database('replica set');
  const Group = model('Group', { _id: Number, code: { type: String, unique: true } });
  const User = model('User', {
    _id: Number,
    codes: [String],
    groups: [{ type: String, ref: 'Group' }],
    roles: [String],
    tasks: [Number],
    things: [Number],
    cards: [Number],
  });
  const inverse = [
    { path: 'codes', value: 'group' },
    { path: 'groups', value: 'group' },
    { path: 'roles', value: 'role' },
    'things',
  ];
  const Member = model('Member', {
    _id: Number,
    role: String,
    user: to('User', { inverse }),
    group: { type: String, ref: 'Group', tie: { foreignField: 'code' } },
  });
  const Task = model('Task', { _id: Number });
  const Bug = Task.discriminator('Bug', variant({ finder: to('User', { inverse: ['tasks', 'things'] }) }));
  const Chore = Task.discriminator('Chore', variant({ doer: to('User', { inverse: 'tasks' }) }));
  const Card = model('Card', { _id: to('Group'), user: to('User', { inverse: 'cards' }) });

  let user, group;
  beforeEach(async () => {
    await User.create({ _id: 1 });
    group = await Group.create({ _id: 2, code: 'jazz' });
    await Member.create({ _id: 3, user: 1, group: 'jazz', role: 'bass' });
    await Promise.all([Bug.create({ _id: 4, finder: 1 }), Chore.create({ _id: 5, doer: 1 })]);
    await Card.create({ _id: 2, user: 1 });
    user = await User.findById(1);
  });

  test.each(['codes', 'groups'])('of foreignField references, %s, leads to their targets', async (path) => {
    expect(await idsOf(related(user, path))).toEqual([2]);
    expect(links(user, path).has(group)).toBe(true);
  });

  test('that two discriminators feed leads to the documents of both', async () => {
    expect(await idsOf(related(user, 'tasks'))).toEqual([4, 5]);
  });

  test('leads to its holders, even if their _id is a reference', async () => {
    expect(await related(user, 'cards')).toMatchObject([{ _id: 2, user: 1 }]);
  });

  test.each(['roles', 'things'])(
    'that does not name the documents of one collection, %s, is refused',
    (path) => {
      expect(() => related(user, path)).toThrow(/does not name the documents of one collection/);
    },
  );
});

describe('a refPath that allows a discriminator and its base', () => {
  const { model, read } = database('replica set');
  const Admin = model('User', { _id: Number }).discriminator('Admin', variant({}));
  const entry = {
    kind: { type: String, enum: ['User', 'Admin'] },
    to: { type: Number, refPath: 'seats.kind', tie: true },
  };
  const Room = model('Room', { seats: [entry] });

  test('has a member under either name', async () => {
    const admin = await Admin.create({ _id: 1 });
    const room = await Room.create({ seats: [{ kind: 'User', to: 1 }] });
    expect(links(room, 'seats').has(admin)).toBe(true);
    await links(room, 'seats').remove(admin);
    expect((await read(room)).seats).toEqual([]);
  });
});
