import { type ClientSession, Schema, type SchemaTypeOptions, type Types } from 'mongoose';
import { type TieOptions, ties } from 'mongoose-ties';
import { expect, test } from 'tstyche';

test('every path option may have a tie', () => {
  expect<SchemaTypeOptions<string>['tie']>().type.toBe<boolean | TieOptions | undefined>();
});

test('each spelling of a rule is accepted', () => {
  expect<TieOptions>().type.toBeAssignableFrom({
    onDelete: { reassign: 'ghost' },
    unique: ['user', 'slot'],
  } as const);
  expect<TieOptions>().type.toBeAssignableFrom({
    inverse: ['events', { path: 'going', entryWhere: { confirmed: true } }],
  });
  expect<TieOptions>().type.toBeAssignableFrom({
    oneOf: 'categories',
    onRemove: 'first',
    max: 'capacity',
  } as const);
});

test('a wrong value is refused', () => {
  expect<TieOptions>().type.not.toBeAssignableFrom({ onDelete: 'destroy' } as const);
  expect<TieOptions>().type.not.toBeAssignableFrom({ onRemove: 'cascade' } as const);
  expect<TieOptions>().type.not.toBeAssignableFrom({ inverse: { where: {} } });
  expect<TieOptions>().type.not.toBeAssignableFrom({ onEmpty: true });
});

test('a typed schema checks its ties, and types their hooks', () => {
  const host = { type: Schema.Types.ObjectId, ref: 'User' };
  const EventSchema = Schema<{ host: Types.ObjectId }>;
  expect(EventSchema).type.toBeConstructableWith({ host: { ...host, tie: { onDelete: 'cascade' } } });
  expect(EventSchema).type.not.toBeConstructableWith({ host: { ...host, tie: { onDelete: 'destroy' } } });
  expect(EventSchema).type.not.toBeConstructableWith({ host: { ...host, tie: { onDelte: 'cascade' } } });
  new EventSchema({
    host: {
      ...host,
      tie: { beforeAdd: ({ session }) => expect(session).type.toBe<ClientSession | undefined>() },
    },
  });
});

test("the plugin's options are checked", () => {
  expect(ties).type.toBeCallableWith(new Schema({}), { transactions: 'required', timeoutMS: 5_000 });
  expect(ties).type.not.toBeCallableWith(new Schema({}), { transactions: true });
});
