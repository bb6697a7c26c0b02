import type { Layout, Open } from './types';

interface Contender {
  label: string;
  layout: Layout;
  /** Lazy, so that a process holds only the code of its own contender. */
  load: () => Promise<Open>;
}

const embedded: Layout = { entries: true, inverse: true };

export const contenders = {
  ties: {
    label: 'mongoose-ties',
    layout: embedded,
    load: async () => (await import('./ties.js')).open,
  },
  plain: {
    label: 'plain Mongoose',
    layout: embedded,
    load: async () => (await import('./plain.js')).open,
  },
  hand: {
    label: 'by hand, no transaction',
    layout: embedded,
    load: async () => (await import('./by-hand.js')).openWithoutTransactions,
  },
  transaction: {
    label: 'by hand, transaction',
    layout: embedded,
    load: async () => (await import('./by-hand.js')).openWithTransactions,
  },
  prisma: {
    label: 'Prisma',
    layout: { entries: false, inverse: true },
    load: async () => (await import('./prisma.js')).open,
  },
  mikro: {
    label: 'MikroORM',
    layout: { entries: false, inverse: false },
    load: async () => (await import('./mikro-orm.js')).open,
  },
  loop: {
    label: 'loop over documents',
    layout: embedded,
    load: async () => (await import('./loop.js')).open,
  },
} satisfies Record<string, Contender>;

export type ContenderName = keyof typeof contenders;
export const contenderNames = Object.keys(contenders) as ContenderName[];
