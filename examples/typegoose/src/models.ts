import { getModelForClass, mongoose, prop, type Ref } from '@typegoose/typegoose';
import { ties } from 'mongoose-ties';

// Before the first getModelForClass.
mongoose.plugin(ties);

export class User {
  @prop({ ref: () => Event })
  events!: Ref<Event>[];

  @prop({ type: () => [String], tie: { unique: true } })
  categories!: string[];
}

export class Guest {
  @prop({ ref: () => User, tie: { inverse: 'events', onDelete: 'pull' } })
  user!: Ref<User>;
}

export class Event {
  @prop({ ref: () => User, tie: true })
  hosts!: Ref<User>[];

  @prop({ type: () => [Guest], tie: { unique: 'user' } })
  guests!: Guest[];
}

export const UserModel = getModelForClass(User);
export const EventModel = getModelForClass(Event);
