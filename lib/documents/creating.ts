import type { Document } from 'mongoose';
import type { AnyModel } from '../declare/graph';
import { wrap } from '../intercept/mongoose';
import { Siblings } from '../intercept/siblings';
import { idOf } from './identity';
import type { Saving } from './memory';

interface Started {
  readonly doc: Document;
  readonly saving: Saving;
}

/** While `create` runs. It starts all of its saves before it returns, unless it is to make them in order. */
let started: Started[] | undefined;

/** Gives a function to call once the save has been set going. Until then, a save is its middleware's and no sibling. */
export function noteStarted(doc: Document, saving: Saving): (() => void) | undefined {
  const own = started;
  if (!own) return undefined;
  own.push({ doc, saving });
  started = undefined;
  return () => {
    started = own;
  };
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
  const siblings = new Siblings(space);
  for (const { doc, saving } of all) {
    if (!saving.isNew || saving.profile.space !== space) continue;
    const sibling = (saving.sibling = siblings.expect());
    sibling.name(idOf(doc));
  }
}
