import type { mongo } from 'mongoose';
import type { Doc } from '../../data/values';
import type { AnyModel, Space } from '../../declare/graph';
import { refusal, violation } from '../../plan/findings';
import { rulesIn } from './tags';

const PROBLEMS: Partial<Record<string, string>> = {
  unique: 'would have a repeat. List each only once.',
  min: 'would have fewer than its `min`. Add more first.',
  max: 'would have more than its `max`. Remove some first.',
  oneOf: 'would have a value that its `oneOf` list lacks. Add it there, or change it first.',
};

/**
 * Our usual `ValidationError` for a server error that says a clause of `installValidators` failed, and
 * otherwise nothing. The server names neither the value nor its position, so the error has none.
 */
export function explainRejection(
  space: Pick<Space, 'connection' | 'model'>,
  error: unknown,
): Error | undefined {
  const { errInfo, writeErrors } = (error ?? {}) as Partial<mongo.MongoBulkWriteError>;
  const info: Doc | undefined = errInfo ?? [writeErrors].flat()[0]?.errInfo;
  const violations = rulesIn(info?.details).map(({ model: name, path, rule }) => {
    // It may be an effect that failed, on another collection.
    const model = (space.connection.models[name] as AnyModel | undefined) ?? space.model;
    const site = { at: [path], value: undefined };
    return violation(
      rule,
      { model },
      { _id: info?.failingDocumentId },
      site,
      PROBLEMS[rule] ?? 'is not valid.',
    );
  });
  const explained = refusal(violations);
  return (
    explained &&
    Object.defineProperty(explained, 'cause', { value: error, configurable: true, writable: true })
  );
}
