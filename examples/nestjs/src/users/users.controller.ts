import { Body, Controller, Delete, Get, HttpCode, Param, Patch, Post } from '@nestjs/common';
import { InjectModel, IsObjectIdPipe } from '@nestjs/mongoose';
import type { Model, UpdateQuery } from 'mongoose';
import { links } from 'mongoose-ties';
import { Named, NewBill } from './user.requests.js';
import { User } from './user.schema.js';

@Controller('users')
export class UsersController {
  constructor(@InjectModel(User.name) private readonly users: Model<User>) {}

  @Post()
  create(@Body() body: Named) {
    return this.users.create(body);
  }

  @Get(':id')
  show(@Param('id', IsObjectIdPipe) id: string) {
    return this.users.findById(id).populate('events', 'title').orFail();
  }

  @Delete(':id')
  @HttpCode(204)
  async remove(@Param('id', IsObjectIdPipe) id: string) {
    await this.users.findByIdAndDelete(id).orFail();
  }

  @Post(':id/categories')
  addCategory(@Param('id', IsObjectIdPipe) id: string, @Body() { name }: Named) {
    return this.update(id, { $push: { categories: name } });
  }

  @Patch(':id/categories/:name')
  async renameCategory(
    @Param('id', IsObjectIdPipe) id: string,
    @Param('name') name: string,
    @Body() to: Named,
  ) {
    const user = await this.users.findOne({ _id: id, categories: name }).orFail();
    await links(user, 'categories').rename(name, to.name);
    return this.show(id);
  }

  @Delete(':id/categories/:name')
  removeCategory(@Param('id', IsObjectIdPipe) id: string, @Param('name') name: string) {
    return this.update(id, { $pull: { categories: name } });
  }

  @Post(':id/bills')
  addBill(@Param('id', IsObjectIdPipe) id: string, @Body() bill: NewBill) {
    return this.update(id, { $push: { bills: bill } });
  }

  private update(id: string, update: UpdateQuery<User>) {
    return this.users.findByIdAndUpdate(id, update, { returnDocument: 'after' }).orFail();
  }
}
