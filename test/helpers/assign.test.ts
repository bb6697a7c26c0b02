import { Schema } from 'mongoose';
import { links } from 'mongoose-ties';
import { servers } from '../support';
import { database, newId, ref } from '../support/database';

describe.each(servers)('assign on a %s', (kind) => {
  const db = database(kind);
  db.mongoose.set('sanitizeFilter', true);

  /** One order with its lines embedded, and one whose lines are documents. The same forms must work on both. */
  const line = (parentOf: (line: any) => any) => ({
    item: { type: String, required: true },
    amount: {
      type: Number,
      validate(this: any, amount: number) {
        return amount <= parentOf(this).most;
      },
    },
  });
  const withinBudget = function (this: any) {
    return this.lines.reduce((sum, { amount = 0 }) => sum + amount, 0) <= this.budget;
  };
  const limits = { budget: { type: Number, default: 100 }, most: { type: Number, default: 60 } };
  const Cart = db.model('Cart', {
    ...limits,
    lines: { type: [new Schema(line((l) => l.parent()))], tie: { unique: 'item' }, validate: withinBudget },
  });
  const Order = db.model('Order', { ...limits, lines: { type: [ref('Line')], validate: withinBudget } });
  const Line = db.model(
    'Line',
    new Schema({ ...line((l) => l.order), order: ref('Order', { inverse: 'lines' }) }).index(
      { order: 1, item: 1 },
      { unique: true },
    ),
  );
  const Tag = db.model('Tag', { posts: [ref('Post')] });
  const Post = db.model('Post', { title: String, tags: [{ tag: ref('Tag', { inverse: 'posts' }) }] });
  const Photo = db.model('Photo', { notes: [ref('Note')], labels: [ref('Label')], albums: [ref('Album')] });
  const Video = db.model('Video', { notes: [ref('Note')], labels: [ref('Label')], albums: [ref('Album')] });
  const medium = { type: String, enum: ['Photo', 'Video'] };
  const toMedium = (refPath: string, inverse: string) => ({
    type: Schema.Types.ObjectId,
    refPath,
    tie: { inverse },
  });
  const Note = db.model('Note', { title: String, medium, about: toMedium('medium', 'notes') });
  const Label = db.model('Label', {
    title: String,
    uses: [{ medium, about: toMedium('uses.medium', 'labels') }],
  });
  const Album = db.model('Album', { title: String, medium, items: [toMedium('medium', 'albums')] });

  describe.each([
    ['embedded entries', Cart, async (cart) => (await db.read(cart)).lines],
    ['an inverse', Order, () => db.stored(Line)],
  ])('with %s', (_, Parent, storedLines) => {
    let parent, tea, jam;
    const assign = (rows, options?) => links(parent, 'lines').assign(rows, options);
    const lines = async () => (await storedLines(parent)).map(({ item, amount }) => `${amount} ${item}`);
    beforeEach(async () => {
      parent = await Parent.create({});
      await assign([
        { item: 'tea', amount: 50 },
        { item: 'jam', amount: 40 },
      ]);
      [tea, jam] = (await storedLines(parent)).map(({ _id }) => String(_id));
    });

    test('one form edits, adds, destroys and skips blank rows', async () => {
      const form = {
        0: { _id: tea, amount: '5', _destroy: '0' },
        1: { _id: jam, _destroy: '1' },
        2: { _id: '', item: 'jam', amount: '7' },
        3: { _id: '', item: '', amount: '' },
        4: { item: 'never', _destroy: 'true' },
      };
      await assign(form, { allowDestroy: true, rejectIf: (row) => row.item === '' });
      expect(await lines()).toEqual(['5 tea', '7 jam']);
      expect(parent.toObject()).toEqual(await db.read(parent));
    });

    test.each([[true], ['true'], [1], [['0', '1']]])(
      '_destroy as %j removes a row, only if that is allowed',
      async (tick) => {
        await assign([{ _id: tea, _destroy: tick }]);
        expect(await lines()).toHaveLength(2);
        await assign(
          [
            { _id: tea, _destroy: tick },
            { _id: jam, _destroy: 'false' },
          ],
          { allowDestroy: true },
        );
        expect(await lines()).toEqual(['40 jam']);
      },
    );

    test("the parent's validators see the final children, and a child's see the parent as edited", async () => {
      await db.refuses('user defined', () => assign([{ item: 'oil', amount: 20 }]));
      await assign(
        [
          { item: 'oil', amount: 20 },
          { _id: jam, _destroy: 1 },
        ],
        { allowDestroy: true },
      );
      await db.refuses('user defined', () => assign([{ _id: tea, amount: 70 }]));
      parent.most = 70;
      await assign([{ _id: tea, amount: 70 }]);
      expect(await lines()).toEqual(['70 tea', '20 oil']);
    });

    test('one bad row leaves the good ones unstored', async () => {
      const good = [
        { _id: tea, _destroy: 1 },
        { _id: jam, amount: 1 },
      ];
      const refuses = (reason, ...rows) =>
        db.refuses(reason, () => assign([...good, ...rows], { allowDestroy: true }));
      await refuses('required', { amount: 1 });
      expect((await refuses('argument', { _id: newId() })).message).toContain('has no row with the `_id`');
      await refuses('argument', { _id: { $ne: null } });
      await refuses('argument', { _id: jam });
      await refuses('argument', 'text');

      const before = await db.snapshot();
      await expect(
        assign([...good, { item: 'oil' }, { item: 'oil' }], { allowDestroy: true }),
      ).rejects.toThrow(/already has|duplicate key/);
      expect(await db.snapshot()).toEqual(before);
    });

    test('too many rows are refused before any work', async () => {
      const rejectIf = jest.fn();
      const commands = await db.record(async () => {
        await expect(assign(Array(1001).fill({}), { rejectIf })).rejects.toThrow('1001 rows');
        await expect(assign({ 0: {}, 1: {} }, { limit: 1 })).rejects.toThrow('`limit` is 1');
      });
      expect([commands, rejectIf.mock.calls]).toEqual([[], []]);
    });

    test('__proto__ is ignored', async () => {
      await assign(
        JSON.parse('{"__proto__": {"item": "x"}, "0": {"item": "oil", "__proto__": {"amount": 9}}}'),
      );
      expect(await lines()).toEqual(['50 tea', '40 jam', 'undefined oil']);
    });
  });

  test("a form can neither reach another parent's child nor give one away", async () => {
    const [mine, theirs] = await Order.insertMany([{}, {}]);
    const [own, foreign] = await Line.insertMany([mine, theirs].map((order) => ({ item: 'tea', order })));
    await db.refuses('argument', () => links(mine, 'lines').assign([{ _id: foreign.id, item: 'x' }]));
    await links(mine, 'lines').assign([{ _id: own.id, item: 'jam', order: theirs.id }]);
    expect(await db.read(own)).toMatchObject({ item: 'jam', order: mine._id });
  });

  test('a holder that may have other targets is unlinked and not deleted', async () => {
    const [news, tech] = await Tag.insertMany([{}, {}]);
    const post = await Post.create({ tags: [{ tag: news }, { tag: tech }] });
    await links(news, 'posts').assign([{ _id: post.id, _destroy: 1 }, { title: 'New' }], {
      allowDestroy: true,
    });
    expect(await db.stored(Post)).toMatchObject([
      { tags: [{ tag: tech._id }] },
      { title: 'New', tags: [{ tag: news._id }] },
    ]);
  });

  test.each([
    ['beside a single reference', 'notes', Note, (id) => ({ medium: 'Photo', about: id })],
    ['in each entry', 'labels', Label, (id) => ({ uses: [{ medium: 'Photo', about: id }] })],
    ['beside a list', 'albums', Album, (id) => ({ medium: 'Photo', items: [id] })],
  ])("a refPath %s names the parent's model, whatever the form says", async (_, path, Holder, linkTo) => {
    const photo = await Photo.create({});
    const video = await Video.create({ _id: photo._id });
    await links(photo, path).assign([{ title: 'Old' }]);
    expect(await db.stored(Holder)).toMatchObject([linkTo(photo._id)]);

    await links(photo, path).assign([{ _id: photo[path][0], title: 'New', medium: 'Video' }]);
    expect(await db.stored(Holder)).toMatchObject([{ title: 'New', ...linkTo(photo._id) }]);
    expect([(await db.read(photo))[path].length, (await db.read(video))[path].length]).toEqual([1, 0]);
  });

  test('a link to the same id in another model is neither reached nor removed', async () => {
    const photo = await Photo.create({});
    await Video.create({ _id: photo._id });
    const [onPhoto, onVideo] = ['Photo', 'Video'].map((medium) => ({ medium, about: photo._id }));
    const [both, foreign] = await Label.insertMany([{ uses: [onVideo, onPhoto] }, { uses: [onVideo] }]);
    const labels = links(photo, 'labels');
    await db.refuses('argument', () => labels.assign([{ _id: foreign.id, title: 'x' }]));
    await labels.assign([{ _id: both.id, _destroy: 1 }], { allowDestroy: true });
    expect(await db.stored(Label)).toMatchObject([{ uses: [onVideo] }, { uses: [onVideo] }]);
  });
});
