import { type INestApplication, Module, type Type, ValidationPipe } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { getConnectionToken, MongooseModule } from '@nestjs/mongoose';
import type { Connection } from 'mongoose';
import { ready, ties } from 'mongoose-ties';
import { RefusalFilter } from './refusal.filter.js';

@Module({})
class AppModule {}

export async function createApp(uri: string, features: Type[]): Promise<INestApplication> {
  const database = MongooseModule.forRoot(uri, {
    connectionFactory: (connection: Connection) => connection.plugin(ties),
  });
  const app = await NestFactory.create(
    { module: AppModule, imports: [database, ...features] },
    { logger: ['error', 'warn'] },
  );
  app.useGlobalPipes(new ValidationPipe({ whitelist: true }));
  app.useGlobalFilters(new RefusalFilter(app.getHttpAdapter()));

  // Every module has registered its models by now, so a wrong declaration stops the start.
  await ready(app.get<Connection>(getConnectionToken()));
  return app;
}
