import type { Document } from 'mongoose';
import { show } from '../data/values';
import type { AnyModel } from '../declare/graph';
import { rawFields } from '../intercept/mongoose';
import { dataOf } from './data';

export const modelOf = (doc: Document): AnyModel => doc.constructor as AnyModel;

export const idOf = (doc: Document): unknown => dataOf(rawFields(doc)._id);

/** A document as it reads in a message. */
export const nameOf = (doc: Document): string => `${modelOf(doc).modelName} ${show(idOf(doc))}`;
