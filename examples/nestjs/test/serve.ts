import { randomUUID } from 'node:crypto';
import type { Type } from '@nestjs/common';
import { getConnectionToken } from '@nestjs/mongoose';
import type { Connection } from 'mongoose';
import { createApp } from '../src/app.js';

/** Starts the app on a free port, with a new database on the server that MONGODB_URI names. */
export async function serve(features: Type[]) {
  const uri = new URL(process.env.MONGODB_URI!);
  uri.pathname = randomUUID();
  const app = await createApp(uri.href, features);
  await app.listen(0, '127.0.0.1');
  const origin = await app.getUrl();
  const connection = app.get<Connection>(getConnectionToken());

  return {
    connection,
    async send(method: string, path: string, body?: object) {
      const headers = { 'content-type': 'application/json' };
      const response = await fetch(origin + path, { method, headers, body: JSON.stringify(body) });
      return { status: response.status, body: JSON.parse((await response.text()) || 'null') };
    },
    async close() {
      await connection.dropDatabase();
      await app.close();
    },
  };
}
