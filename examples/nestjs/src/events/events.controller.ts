import { Body, Controller, Delete, Get, HttpCode, Param, Patch, Post } from '@nestjs/common';
import { InjectModel, IsObjectIdPipe } from '@nestjs/mongoose';
import type { Model, QueryFilter, UpdateQuery } from 'mongoose';
import { Invitation, NewEvent, Reply } from './event.requests.js';
import { Event } from './event.schema.js';

/** Plain Mongoose calls with no checks of their own: the ties in the schema do the refusing. */
@Controller('events')
export class EventsController {
  constructor(@InjectModel(Event.name) private readonly events: Model<Event>) {}

  @Post()
  create(@Body() body: NewEvent) {
    return this.events.create(body);
  }

  @Get(':id')
  show(@Param('id', IsObjectIdPipe) id: string) {
    return this.events.findById(id).orFail();
  }

  @Delete(':id')
  @HttpCode(204)
  async remove(@Param('id', IsObjectIdPipe) id: string) {
    await this.events.findByIdAndDelete(id).orFail();
  }

  @Post(':id/guests')
  invite(@Param('id', IsObjectIdPipe) id: string, @Body() { user }: Invitation) {
    return this.update({ _id: id }, { $push: { guests: { user } } });
  }

  @Patch(':id/guests/:user')
  reply(
    @Param('id', IsObjectIdPipe) id: string,
    @Param('user', IsObjectIdPipe) user: string,
    @Body() { confirmed }: Reply,
  ) {
    return this.update({ _id: id, 'guests.user': user }, { 'guests.$.confirmed': confirmed });
  }

  @Delete(':id/guests/:user')
  uninvite(@Param('id', IsObjectIdPipe) id: string, @Param('user', IsObjectIdPipe) user: string) {
    return this.update({ _id: id }, { $pull: { guests: { user } } });
  }

  private update(filter: QueryFilter<Event>, update: UpdateQuery<Event>) {
    return this.events.findOneAndUpdate(filter, update, { returnDocument: 'after' }).orFail();
  }
}
