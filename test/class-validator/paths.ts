import { Schema } from 'mongoose';
import { classValidator } from 'mongoose-ties/class-validator';

/** A schema whose paths have these decorators. */
export function decorated(
  definition: any,
  decorators: Record<string, PropertyDecorator | PropertyDecorator[]>,
  options?: any,
): Schema {
  class Rules {}
  for (const [property, own] of Object.entries(decorators))
    for (const decorate of [own].flat()) decorate(Rules.prototype, property);
  return new Schema(definition, options).plugin(classValidator, { class: Rules }) as any;
}

export type Write = (model: any, data: any) => PromiseLike<unknown>;

const nowhere = { _id: { $exists: false } };

/** The ways to store a new document. */
export const insertions: [string, Write][] = [
  ['create', (model, data) => model.create(data)],
  ['save without validation', (model, data) => new model(data).save({ validateBeforeSave: false })],
  ['insertMany', (model, data) => model.insertMany([data])],
  ['bulkSave', (model, data) => model.bulkSave([new model(data)])],
  ['bulkWrite', (model, document) => model.bulkWrite([{ insertOne: { document } }])],
  ['an upsert', (model, data) => model.updateOne(nowhere, { $set: data }, { upsert: true })],
];
