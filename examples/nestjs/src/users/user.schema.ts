import { Prop, Schema, SchemaFactory } from '@nestjs/mongoose';
import { IsPositive } from 'class-validator';
import { SchemaTypes, type Types } from 'mongoose';
import { classValidator } from 'mongoose-ties/class-validator';

@Schema()
export class Bill {
  @Prop()
  @IsPositive()
  amount!: number;

  @Prop({ tie: { oneOf: 'categories' } })
  category!: string;
}

const BillSchema = SchemaFactory.createForClass(Bill).plugin(classValidator, { class: Bill });

@Schema()
export class User {
  @Prop({ required: true })
  name!: string;

  /** Kept by the tie on `Guest.user`. */
  @Prop({ type: [{ type: SchemaTypes.ObjectId, ref: 'Event' }] })
  events!: Types.ObjectId[];

  @Prop({ type: [String], tie: { unique: true, ignoreCase: true } })
  categories!: string[];

  @Prop({ type: [BillSchema] })
  bills!: Bill[];
}

export const UserSchema = SchemaFactory.createForClass(User);
