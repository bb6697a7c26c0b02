import { inspect } from 'node:util';
import { Oracle, type Prediction } from '../oracle';
import { emptyState, mapValues, type State } from '../oracle/data';
import type { Step } from '../step';
import type { App } from './app';

export interface Mismatch {
  index: number;
  message: string;
}

/** Runs steps from an empty database, up to the first one on which the library and the oracle differ. */
export async function firstMismatch(app: App, steps: Step[]): Promise<Mismatch | undefined> {
  const oracle = new Oracle(app.world);
  let state = emptyState(app.world);
  await app.clear();
  for (const [index, step] of steps.entries()) {
    if (step.transaction === 'abort' && app.kind === 'standalone') continue;
    const prediction = oracle.predict(state, step);
    try {
      state = oracle.untouched(
        await (prediction.open ? expectRulesHold(app, step, oracle) : expectOutcome(app, step, prediction)),
      );
    } catch (error: any) {
      const before = inspect(state, { depth: null, breakLength: 110 });
      return {
        index,
        message: `Before the last step: ${before}\n${error.matcherResult?.message ?? inspect(error)}`,
      };
    }
  }
}

async function expectOutcome(app: App, step: Step, { refused, state, links }: Prediction): Promise<State> {
  const actual = await app.perform(step);
  // Where a write breaks several rules, the library may name any of them.
  const reported = actual.map((call, index) =>
    mapValues(call, (kinds: string[], at) => {
      const allowed = refused[index]![at];
      return kinds.some((kind) => allowed?.includes(kind)) ? allowed : kinds;
    }),
  );
  expect({ refused: reported, state: await app.read() }).toEqual({ refused, state });
  expect((await app.afterHooks(links.length)).toSorted()).toEqual(links.toSorted());
  expect(app.heard.before).toEqual(expect.arrayContaining(links));
  return state;
}

async function expectRulesHold(app: App, step: Step, oracle: Oracle): Promise<State> {
  await app.perform(step).catch((error) => {
    if (!step.transaction || error.codeName !== 'NoSuchTransaction') throw error;
  });
  const state = await app.read();
  expect({ broken: [], state }).toEqual(oracle.audit(state));
  return state;
}
