import { methods } from './generate/calls';
import type { Oracle, Prediction } from './oracle';
import { emptyState, type State, text } from './oracle/data';
import type { Call, Step, Write } from './step';

const both = [
  ...methods,
  ...'$set $unset $inc $setOnInsert $push $addToSet $each $pull $pullAll $pop $ $[] $[e]'.split(' '),
  ...'pipeline upsert ordered unordered commit'.split(' '),
];

export const everyWayOfWriting = [
  ...both.flatMap((form) => [`${form}: accepted`, `${form}: refused`]),
  ...'$mul $min $max $rename $currentDate $position $slice'.split(' ').map((form) => `${form}: accepted`),
  'abort: refused',
];

/** The rules' cases and the ways of writing that a sequence puts to the test. */
export function reachedBy(oracle: Oracle, steps: Step[]): string[] {
  let state = emptyState(oracle.world);
  return steps
    .filter((step) => !step.together)
    .flatMap((step) => {
      const prediction = oracle.predict(state, step);
      const reached = [...prediction.reached, ...waysOfWriting(state, step, prediction)];
      state = oracle.untouched(prediction.state);
      return reached;
    });
}

/** Such as `$push: refused`. A call that does nothing, or whose outcome is open, counts for nothing. */
export function waysOfWriting(before: State, step: Step, prediction: Prediction): string[] {
  const changed = text(prediction.state) !== text(before);
  return step.calls.flatMap((call, index) => {
    const refused = Object.keys(prediction.refused[index]!).length > 0;
    if (prediction.open || !(refused || changed)) return [];
    const forms = [...formsOf(call), ...(step.transaction ? [step.transaction] : [])];
    return forms.map((form) => `${form}: ${refused ? 'refused' : 'accepted'}`);
  });
}

function formsOf({ method, writes, unordered }: Call): string[] {
  const batch = writes.length > 1 ? [unordered ? 'unordered' : 'ordered'] : [];
  return [method, ...batch, ...writes.flatMap(operatorsOf)];
}

function operatorsOf({ update = {}, options }: Write): string[] {
  const operators = Array.isArray(update) ? ['pipeline'] : (text(update).match(/\$(\[e?\]|\w*)/g) ?? []);
  return [...operators, ...(options?.upsert ? ['upsert'] : [])];
}
