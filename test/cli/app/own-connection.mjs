import mongoose from 'mongoose';
import { ties } from 'mongoose-ties';

const connection = await mongoose.createConnection(process.env.APP_DATABASE).asPromise();
connection.plugin(ties);
export const Note = connection.model(
  'Note',
  new mongoose.Schema({ tags: { type: [String], tie: { unique: true } } }),
);
