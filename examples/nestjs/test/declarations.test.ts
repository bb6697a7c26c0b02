import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Prop, Schema, SchemaFactory } from '@nestjs/mongoose';
import { Mongoose, SchemaTypes, Types } from 'mongoose';
import { DeclarationError, ready, ties } from 'mongoose-ties';
import { UserSchema } from '../src/users/user.schema.js';

async function declare(holder: new () => object) {
  const mongoose = new Mongoose({ autoCreate: false, autoIndex: false }).plugin(ties);
  mongoose.model('User', UserSchema);
  mongoose.model(holder.name, SchemaFactory.createForClass(holder));
  await ready(mongoose.connection);
}

test('a mistyped rule is refused, though the types of @Prop let it through', async () => {
  @Schema()
  class Ticket {
    @Prop({ type: SchemaTypes.ObjectId, ref: 'User', tie: { onDelete: 'destroy' } })
    owner!: Types.ObjectId;
  }
  await assert.rejects(declare(Ticket), DeclarationError);
});

test('a reference of type Types.ObjectId, which NestJS makes Mixed, is refused with the remedy', async () => {
  @Schema()
  class Badge {
    @Prop({ type: Types.ObjectId, ref: 'User', tie: true })
    owner!: Types.ObjectId;
  }
  await assert.rejects(declare(Badge), { name: 'DeclarationError', message: /Schema\.Types\.ObjectId/ });
});
