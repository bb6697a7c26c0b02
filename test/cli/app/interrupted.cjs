const { once } = require('node:events');
require('./models.cjs');

// Ctrl-C arrives in the middle of the first batch that deletes.
globalThis.beforeRemove = async () => {
  globalThis.beforeRemove = undefined;
  const delivered = once(process, 'SIGINT');
  process.kill(process.pid, 'SIGINT');
  await delivered;
};
