import mongoose, { Schema } from 'mongoose';
import { ties } from 'mongoose-ties';

mongoose.plugin(ties);
mongoose.model('Shelf', new Schema({ size: Number }));
const shelf = { type: Schema.Types.ObjectId, ref: 'Shelf', index: false, tie: { counter: 'size' } } as const;
mongoose.model('Book', new Schema().add({ shelf }));
