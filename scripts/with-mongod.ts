// Runs a command with MONGODB_URI naming a throwaway replica set: tsx scripts/with-mongod.ts node main.js
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { startMongod } from './mongod';

async function main([command, ...args]: string[]): Promise<void> {
  if (!command) throw new Error('Name the command to run.');
  const server = await startMongod();
  try {
    const child = spawn(command, args, {
      stdio: 'inherit',
      env: { ...process.env, MONGODB_URI: server.uri },
    });
    for (const signal of ['SIGINT', 'SIGTERM'] as const) process.on(signal, () => child.kill(signal));
    const [code, signal] = await once(child, 'exit');
    // Ctrl-C reaches the server too, and stopping it again prints an error. It ends with this process.
    if (signal) process.exit(1);
    process.exitCode = code;
  } finally {
    await server.stop();
  }
}

main(process.argv.slice(2)).catch((error: unknown) => {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
});
