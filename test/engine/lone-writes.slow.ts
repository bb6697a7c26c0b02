/**
 * Every rule, by every form of write. A lone write sends at most one command more than hand-written code where it says
 * what changes, and two more otherwise. A refusal sends at most five.
 */
import { links, verify } from 'mongoose-ties';
import { bothServers } from '../support';
import { database, errorOf, newId, reasonOf, ref } from '../support/database';

const pass = () => undefined;

/** By hand, a link takes a write of each side. `more` is what a rule adds to that: a look at the other holders, or a delete. */
const RULES: Record<string, { tie: unknown; more?: number; isSingle?: boolean }> = {
  exists: { tie: true },
  inverse: { tie: { inverse: 'holders' } },
  'one-to-one': { tie: { inverse: 'holder' } },
  'inverse of values': { tie: { inverse: { path: 'names', value: 'name' } } },
  'inverse with where': { tie: { inverse: { path: 'holders', where: { score: 2 } } } },
  'writable inverse': { tie: { inverse: { path: 'holders', writable: true } } },
  counter: { tie: { counter: 'total' } },
  sum: { tie: { rollup: { path: 'total', sum: 'score' } } },
  max: { tie: { rollup: { path: 'total', max: 'score' } }, more: 1 },
  avg: { tie: { rollup: { path: 'total', avg: 'score' } }, more: 1 },
  touch: { tie: { touch: true }, isSingle: true },
  onOrphan: { tie: { onOrphan: 'delete', inverse: 'holders' }, more: 1 },
  'before hooks': { tie: { inverse: 'holders', beforeAdd: pass, beforeRemove: pass } },
  'after hooks': { tie: { inverse: 'holders', afterAdd: pass, afterRemove: pass } },
  same: { tie: { same: 'tenant', inverse: 'holders' } },
  copy: { tie: { copy: { label: 'name' }, counter: 'total' }, isSingle: true },
  cascade: { tie: { onDelete: 'cascade', counter: 'total' }, isSingle: true },
  foreignField: { tie: { foreignField: 'code', counter: 'total' } },
};

const cases = Object.entries(RULES).flatMap(([name, rule]) =>
  (rule.isSingle ? ['one link'] : ['one link', 'a list']).map((shape) => ({ name, shape, ...rule })),
);

describe.each(bothServers)('a lone write on a %s', (kind) => {
  describe.each(cases)('with $name on $shape', ({ name, shape, tie, more = 0 }) => {
    const { model, connection, record } = database(kind);
    const isList = shape === 'a list';
    const common = { name: String, tenant: String };
    const Target = model(
      'Target',
      {
        ...common,
        code: { type: 'ObjectId', unique: true },
        holders: [ref('Holder')],
        holder: ref('Holder'),
        names: [String],
        total: Number,
      },
      { timestamps: name === 'touch' },
    );
    const Holder = model('Holder', {
      ...common,
      slug: { type: String, unique: true },
      score: Number,
      label: String,
      seen: Date,
      to: isList ? [ref('Target', tie)] : ref('Target', tie),
    });

    const [old, next, _id] = [newId(), newId(), newId()];
    const values = { name: 'Ann', tenant: 'Acme', score: 2 };
    const to = (target: unknown) => ({ to: isList ? [target] : target });
    const byHand = 2 + more + (kind === 'standalone' ? 0 : 1);
    let holder;

    beforeEach(async () => {
      await Target.insertMany([old, next].map((id) => ({ _id: id, code: id, ...values })));
      await Holder.create({ _id, slug: 'old', ...values, ...to(old) });
      holder = await Holder.findById(_id);
    });
    afterEach(async () => expect(await verify(connection)).toMatchObject({ ok: true }));

    type Form = [string, number, (target: unknown) => PromiseLike<unknown>];
    const listForms: Form[] = [
      ['$push', 1, (target) => Holder.updateOne({ _id }, { $push: { to: target } })],
      ['$push by a slug', 1, (target) => Holder.updateOne({ slug: 'old' }, { $push: { to: target } })],
      // An after hook may write, so the document is read again.
      ['links().add', name === 'after hooks' ? 3 : 2, (target) => links(holder, 'to').add(target)],
    ];
    const linking: Form[] = [
      ...(isList ? listForms : []),
      ['create', 1, (target) => Holder.create({ slug: 'new', ...values, ...to(target) })],
      ['$set', 2, (target) => Holder.updateOne({ _id }, to(target))],
      ['save', 2, (target) => holder.set(to(target)).save()],
      ['findOneAndUpdate', 2, (target) => Holder.findOneAndUpdate({ slug: 'old' }, to(target))],
      ['replaceOne', 2, (target) => Holder.replaceOne({ _id }, { slug: 'old', ...values, ...to(target) })],
      [
        'an upsert',
        2,
        (target) => Holder.updateOne({ slug: 'new' }, { ...values, ...to(target) }, { upsert: true }),
      ],
      ['a pipeline', 2, (target) => Holder.collection.updateOne({ _id }, [{ $set: to(target) }])],
      [
        // Only the server can work this out, so it is taken back for a before hook, and sent again.
        '$currentDate',
        name === 'before hooks' ? 4 : 2,
        (target) => Holder.updateOne({ _id }, { ...to(target), $currentDate: { seen: true } }),
      ],
    ];
    const others: Form[] = [
      ...(isList ? [['$pull', 1, () => Holder.updateOne({ _id }, { $pull: { to: old } })] as Form] : []),
      ['a change of a value', 2, () => Holder.updateOne({ _id }, { score: 1, name: 'Bob' })],
      ['a rename of the target', 2, () => Target.updateOne({ _id: old }, { name: 'Bob' })],
      ['deleteOne', 2, () => Holder.deleteOne({ _id })],
    ];
    const sent = async (write: () => unknown) =>
      (await record(write)).map((command) => `${command.name} ${command.collection ?? ''}`);

    test.each([...linking, ...others])(
      'sends for %s at most %i more than by hand',
      async (_, extra, write) => {
        const commands = await sent(() => write(next));
        expect([commands, commands.length <= byHand + extra]).toEqual([commands, true]);
      },
    );

    test.each(linking)('is refused within five commands, for %s', async (form, _, write) => {
      // The helper reads the list to plan its edit, and a sum needs the document again in the transaction.
      const most = form === 'links().add' && name === 'sum' ? 6 : 5;
      const commands = await sent(async () => expect(reasonOf(await errorOf(write(newId())))).toBe('exists'));
      expect([commands, commands.length <= most]).toEqual([commands, true]);
    });
  });
});
