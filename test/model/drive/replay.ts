import { inspect } from 'node:util';
import { Oracle, type Prediction } from '../oracle';
import { emptyState, mapValues, type State, text } from '../oracle/data';
import { ANY_KIND } from '../oracle/write';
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
    try {
      state = oracle.untouched(await compare(app, oracle, state, step));
    } catch (error: any) {
      const before = inspect(state, { depth: null, breakLength: 110 });
      return {
        index,
        message: `Before the last step: ${before}\n${error.matcherResult?.message ?? inspect(error)}`,
      };
    }
  }
}

async function compare(app: App, oracle: Oracle, before: State, step: Step): Promise<State> {
  const predictions = oracle.allow(before, step);
  if (predictions.some(({ open }) => open)) return expectRulesHold(app, step, oracle);

  const refused = await app.perform(step);
  const state = await app.read();
  const fitting = predictions.filter(
    (one) => text([inTermsOf(one, refused), state]) === text([one.refused, one.state]),
  );
  const [expected] = [...fitting, ...predictions] as [Prediction];
  expect({ refused: inTermsOf(expected, refused), state }).toEqual({
    refused: expected.refused,
    state: expected.state,
  });

  const allowed = (fitting.length > 0 ? fitting : [expected]).map(({ links }) => links.toSorted());
  const heard = (await app.afterHooks(Math.min(...allowed.map((links) => links.length)))).toSorted();
  expect(allowed).toContainEqual(heard);
  expect(app.heard.before).toEqual(expect.arrayContaining(heard));
  return state;
}

/** Where a write breaks several rules, the library may name any of them. */
const inTermsOf = (prediction: Prediction, refused: Prediction['refused']) =>
  refused.map((call, index) =>
    mapValues(call, (kinds: string[], at) => {
      const allowed = prediction.refused[index]![at];
      return [...kinds, ANY_KIND].some((kind) => allowed?.includes(kind)) ? allowed : kinds;
    }),
  );

async function expectRulesHold(app: App, step: Step, oracle: Oracle): Promise<State> {
  await app.perform(step).catch((error) => {
    // A duplicate key has made the server abort the transaction.
    if (!step.transaction || error.codeName !== 'NoSuchTransaction') throw error;
  });
  const state = await app.read();
  expect({ broken: [], state }).toEqual(oracle.audit(state));
  return state;
}
