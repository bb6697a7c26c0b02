// A few documents with every kind of effect between them, and the calls that an app could make on one of them.
import fc from 'fast-check';
import { Schema } from 'mongoose';

/** Each model has these ids. The last is not stored at first, so it can be inserted, or missed. */
const IDS = ['a', 'b', 'c', 'd'];

const to = (ref: string, tie?: unknown) => ({ type: String, ref, tie });
const zero = { type: Number, default: 0 };

export function schemasWith(hear: (hook: string) => (event: object) => unknown) {
  const hooks = (path: string) => ({ afterAdd: hear(`add ${path}`), afterRemove: hear(`remove ${path}`) });
  const common = { _id: String, slug: { type: String, unique: true }, n: zero };
  const guest = to('User', {
    inverse: 'events',
    counter: { path: 'confirmed', entryWhere: { confirmed: true } },
    onDelete: 'pull',
  });
  const host = to('User', {
    counter: 'hosted',
    copy: { hostName: 'name' },
    onDelete: 'cascade',
    ...hooks('host'),
  });
  return {
    User: {
      ...common,
      name: String,
      boss: to('User', { counter: 'staff', acyclic: true, onDelete: 'nullify', ...hooks('boss') }),
      follows: { type: [to('User', { inverse: 'fans', onDelete: 'pull' })], tie: { unique: true } },
      fans: [String],
      events: { type: [String], tie: { max: 2 } },
      ...{ staff: zero, hosted: zero, confirmed: zero },
    },
    Event: {
      ...common,
      host,
      hostName: String,
      sponsor: to('User', true),
      guests: {
        type: [new Schema({ user: guest, confirmed: Boolean }, { _id: false })],
        tie: { unique: 'user', max: 2 },
      },
    },
  };
}

const named = (_id: string) => ({ _id, slug: _id.toUpperCase() });

export const firstDocuments = {
  User: [
    { ...named('a'), name: 'Ada' },
    { ...named('b'), name: 'Bob', boss: 'a', follows: ['a'] },
    { ...named('c'), name: 'Cy' },
  ],
  Event: [
    { ...named('a'), host: 'a', guests: [{ user: 'b', confirmed: true }] },
    { ...named('b'), host: 'c', guests: [{ user: 'b', confirmed: false }] },
    named('c'),
  ],
};

export interface Call {
  model: keyof typeof firstDocuments;
  method: string;
  args: any[];
}

const id = fc.constantFrom(...IDS);
const withId = <T>(...forms: ((id: string) => T)[]) =>
  fc.tuple(fc.constantFrom(...forms), id).map(([form, value]) => form(value));

const grammar = {
  User: {
    fields: withId<object>(
      (boss) => ({ boss }),
      (other) => ({ follows: [other] }),
      (name) => ({ name }),
    ),
    operators: withId<object>(
      (other) => ({ $push: { follows: other } }),
      (other) => ({ $addToSet: { follows: other } }),
      (other) => ({ $pull: { follows: other } }),
      () => ({ $unset: { boss: 1 } }),
      (name) => [{ $set: { name: { $concat: ['$name', name] } } }],
    ),
    conditions: withId<object>(
      (other) => ({ fans: { $ne: other } }),
      () => ({ staff: 0 }),
      () => ({ hosted: { $gt: 0 } }),
      () => ({ boss: null }),
    ),
  },
  Event: {
    fields: withId<object>(
      (host) => ({ host }),
      (sponsor) => ({ sponsor }),
      (user) => ({ guests: [{ user, confirmed: true }] }),
    ),
    operators: withId<object>(
      (user) => ({ $push: { guests: { user, confirmed: true } } }),
      (user) => ({ $push: { guests: { user, confirmed: false } }, $inc: { n: 1 } }),
      (user) => ({ $pull: { guests: { user } } }),
      () => ({ $pop: { guests: -1 } }),
      () => ({ $set: { 'guests.$[].confirmed': true } }),
      () => ({ $unset: { host: 1 } }),
      () => [{ $set: { host: '$sponsor' } }],
    ),
    conditions: withId<object>(
      (user) => ({ 'guests.user': { $ne: user } }),
      (host) => ({ host }),
      () => ({ hostName: 'Ada' }),
      () => ({ n: 0 }),
    ),
  },
};

function callsOn(model: Call['model']): fc.Arbitrary<Call> {
  const { fields, operators, conditions } = grammar[model];
  const call = (methods: string[], args: fc.Arbitrary<any[]>) =>
    fc.record(
      { model: fc.constant(model), method: fc.constantFrom(...methods), args },
      { noNullPrototype: true },
    );

  // Each filter matches one document at most, since the server is free to choose among several.
  const key = withId<object>(
    (_id) => ({ _id }),
    (_id) => ({ slug: named(_id).slug }),
  );
  const filter = fc.oneof(
    key,
    key,
    fc.tuple(key, conditions).map(([one, condition]) => ({ ...one, ...condition })),
  );
  const update = fc.oneof(
    operators,
    operators,
    fields.map(($set) => ({ $set })),
    fc.constant({ $inc: { n: 1 } }),
    fc.tuple(fields, id).map(([own, _id]) => ({ $set: { ...own, slug: named(_id).slug } })),
  );
  const options = fc.constantFrom('before', 'after').map((returnDocument) => ({ returnDocument }));
  const document = fc.tuple(id, fields).map(([_id, own]) => ({ ...named(_id), ...own }));
  const updating = call(['updateOne', 'findOneAndUpdate'], fc.tuple(filter, update, options));

  return fc.oneof(
    { weight: 7, arbitrary: updating },
    call(['deleteOne', 'findOneAndDelete'], fc.tuple(filter)),
    call(['create'], fc.tuple(fields.map((own) => ({ ...named('d'), ...own })))),
    call(['save'], fc.tuple(id, fields)),
    call(
      ['replaceOne', 'findOneAndReplace'],
      document.map((doc) => [{ _id: doc._id }, doc]),
    ),
    call(
      ['updateOne', 'findOneAndUpdate'],
      fc
        .tuple(document, options)
        .map(([{ _id, ...$set }, given]) => [{ _id }, { $set }, { ...given, upsert: true }]),
    ),
    call(
      ['updateOne', 'findOneAndUpdate'],
      fc
        .tuple(document, options)
        .map(([{ _id, slug, ...$set }, given]) => [
          { slug },
          { $set, $setOnInsert: { _id } },
          { ...given, upsert: true },
        ]),
    ),
    call(
      ['replaceOne', 'findOneAndReplace'],
      document.map((doc) => [{ slug: doc.slug }, doc, { upsert: true }]),
    ),
  );
}

const confirming = fc.tuple(id, id, fc.boolean()).map(([_id, user, confirmed]): Call => ({
  model: 'Event',
  method: 'updateOne',
  args: [{ _id, 'guests.user': user }, { $set: { 'guests.$.confirmed': confirmed } }],
}));

const [onUsers, onEvents] = [
  callsOn('User'),
  fc.oneof({ weight: 8, arbitrary: callsOn('Event') }, confirming),
];

/** Calls on one collection can share a commit, so most handfuls keep to one. */
export const handfuls = fc.oneof(
  ...[onUsers, onEvents, fc.oneof(onUsers, onEvents)].map((call) =>
    fc.array(call, { minLength: 2, maxLength: 6, size: 'max' }),
  ),
);
