import { Prop, Schema, SchemaFactory } from '@nestjs/mongoose';
import { SchemaTypes, type Types } from 'mongoose';

@Schema({ _id: false })
export class Guest {
  @Prop({ type: SchemaTypes.ObjectId, ref: 'User', tie: { inverse: 'events', onDelete: 'pull' } })
  user!: Types.ObjectId;

  @Prop({ default: false })
  confirmed!: boolean;
}

@Schema()
export class Event {
  @Prop({ required: true })
  title!: string;

  /** Must exist, and cannot be deleted while the event does. */
  @Prop({ type: SchemaTypes.ObjectId, ref: 'User', required: true, tie: true })
  host!: Types.ObjectId;

  @Prop({ default: 100 })
  capacity!: number;

  @Prop({ type: [SchemaFactory.createForClass(Guest)], tie: { unique: 'user', max: 'capacity' } })
  guests!: Guest[];
}

export const EventSchema = SchemaFactory.createForClass(Event);
