import mongoose, { Schema } from 'mongoose';
import { ties, type TieOptions } from 'mongoose-ties';

enum Name {
  Folder = 'Folder',
}

const tie: TieOptions = { acyclic: true };
mongoose.plugin(ties);
mongoose.model(
  Name.Folder,
  new Schema().add({ parent: { type: Schema.Types.ObjectId, ref: Name.Folder, tie } }),
);
