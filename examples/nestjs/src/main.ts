import { createApp } from './app.js';
import { EventsModule } from './events/events.module.js';
import { UsersModule } from './users/users.module.js';

const app = await createApp(process.env.MONGODB_URI ?? 'mongodb://127.0.0.1/events', [
  UsersModule,
  EventsModule,
]);
await app.listen(process.env.PORT ?? 3000, '127.0.0.1');
console.log(`Listening on ${await app.getUrl()}`);
