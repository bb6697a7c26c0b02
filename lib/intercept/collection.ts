import { type Doc, isList } from '../data/values';
import type { Space } from '../declare/graph';
import type { Write, WriteOptions } from '../plan/write';
import { dispatch } from '../run/dispatch';
import { bulkWrite, insertMany } from './bulk';
import { METHODS, toWrite } from './calls';
import { offer } from './divert';
import type { DriverCollection } from './mongoose';
import { insertOne } from './siblings';
import { guardCollection, type Lookup } from './uncovered';
import { tiesAreOff } from './without-ties';

/** A collection that behaves as `driver` does, except that its writes keep the rules. */
export function standInFor(driver: DriverCollection, lookUp: Lookup): DriverCollection {
  const standIn = Object.create(driver) as DriverCollection;
  const { collectionName } = driver;

  /** `handle` returns nothing for a call that the driver would refuse, which is then left to do so. */
  const intercept = (
    method: string,
    handle?: (space: Space, args: unknown[]) => Promise<unknown> | undefined,
  ) => {
    const native = Reflect.get(driver, method) as (...args: unknown[]) => Promise<unknown>;
    const make = (args: unknown[]) => {
      const space = !handle || tiesAreOff() ? undefined : lookUp(collectionName);
      if (space?.fault) return Promise.reject(space.fault);
      return (space && handle?.(space, args)) ?? native.apply(driver, args);
    };
    Reflect.set(standIn, method, (...args: unknown[]) =>
      offer({ collectionName, method, args, proceed: () => make(args) }),
    );
  };
  const optionsIn = (given: unknown) => (given ?? {}) as WriteOptions;

  for (const method of METHODS) {
    intercept(method, (space, args) => {
      const write: Write | undefined = toWrite(space, method, args);
      if (!write || write.options.explain) return undefined;
      return write.kind === 'insert' ? insertOne(write) : dispatch(write);
    });
  }
  intercept('insertMany', (space, [docs, options]) =>
    isList(docs) ? insertMany(space, docs as Doc[], optionsIn(options)) : undefined,
  );
  intercept('bulkWrite', (space, [operations, options]) =>
    isList(operations) ? bulkWrite(space, operations, optionsIn(options)) : undefined,
  );
  // A save that has nothing to write sends this instead.
  intercept('findOne');
  guardCollection(standIn, driver, lookUp);
  return standIn;
}
