import { PrismaClient } from '@prisma/client';
import { retrying } from './retry';
import type { Open } from './types';

const WRITE_CONFLICT = 'P2034';
const write = <T>(work: () => Promise<T>) =>
  retrying((error) => (error as { code?: string }).code === WRITE_CONFLICT, work);

// Prisma returns the whole document unless it is told otherwise.
const select = { id: true } as const;

export const open: Open = async (uri) => {
  const prisma = new PrismaClient({ datasourceUrl: uri });
  await prisma.$connect();

  return {
    invite: ({ event, user }) =>
      write(() =>
        prisma.event.update({ where: { id: event }, data: { guests: { connect: { id: user } } }, select }),
      ),

    removeGuest: ({ event, user }) =>
      write(() =>
        prisma.event.update({ where: { id: event }, data: { guests: { disconnect: { id: user } } }, select }),
      ),

    createEvent: ({ id, title, guests }) =>
      write(() =>
        prisma.event.create({
          data: { id, title, guests: { connect: guests.map((id) => ({ id })) } },
          select,
        }),
      ),

    // Referential actions do not cover many-to-many relations, so the guests are let go first.
    deleteEvent: ({ event }) =>
      write(() =>
        prisma.$transaction([
          prisma.event.update({ where: { id: event }, data: { guests: { set: [] } }, select }),
          prisma.event.delete({ where: { id: event }, select }),
        ]),
      ),

    async addCategory({ user, name }) {
      const where = { id: user, NOT: { categories: { has: name } } };
      const { count } = await write<{ count: number }>(() =>
        prisma.user.updateMany({ where, data: { categories: { push: name } } }),
      );
      if (count === 0) throw new Error('No such user, or the category exists');
    },

    comment: ({ id, post }) =>
      write(() =>
        prisma.post.update({
          where: { id: post },
          data: { commentCount: { increment: 1 }, comments: { create: { id, text: 'Nice' } } },
          select,
        }),
      ),
  };
};
