import type { Document } from 'mongoose';
import type { AnyModel } from '../declare/graph';
import { wrap } from '../intercept/mongoose';
import { expectSiblings } from '../intercept/siblings';
import { idOf } from './identity';
import type { Saving } from './memory';

interface Started {
  readonly doc: Document;
  readonly saving: Saving;
}

/** While `create` runs. It starts all of its saves before it returns, unless it is to make them in order. */
let started: Started[] | undefined;

export function noteStarted(doc: Document, saving: Saving): void {
  started?.push({ doc, saving });
}

/** Lets the documents of one `create` refer to each other. */
export function watchCreating(model: AnyModel): void {
  wrap(model, 'create', (_, proceed) => {
    const outer = started;
    const own: Started[] = (started = []);
    try {
      return proceed();
    } finally {
      started = outer;
      if (own.length > 1) announce(own);
    }
  });
}

function announce(all: readonly Started[]): void {
  const space = all[0]?.saving.profile.space;
  if (!space?.references.some(({ target }) => target === space)) return;
  const fresh = all.filter(({ saving }) => saving.isNew && saving.profile.space === space);
  const ids = fresh.map(({ doc }) => idOf(doc));
  const leave = expectSiblings(space, ids);
  for (const [i, { saving }] of fresh.entries()) {
    saving.cleanups.push(() => {
      leave(ids[i]);
    });
  }
}
