// The build, not the source: it is what users run.
import { ready, repair, ties, verify } from '../../dist/index.js';
import { openModels } from './models';
import { plainCalls } from './plain';
import type { Open } from './types';

/** The very calls of plain Mongoose, with the plugin on. */
export const open: Open = async (uri) => {
  const models = await openModels(uri, ties);
  await ready(models.connection);
  return {
    ...plainCalls(models),
    verify: async () => ({ problems: (await verify(models.connection)).problems.length }),
    async backfill() {
      await repair(models.connection);
      return {};
    },
  };
};
