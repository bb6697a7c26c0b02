import fc from 'fast-check';
import { waysOfWriting } from '../coverage';
import type { Oracle } from '../oracle';
import { clone, emptyState, type State, text } from '../oracle/data';
import type { Step } from '../step';
import { IDS, placesOf } from '../world';
import { callFor, methods } from './calls';
import { Dice } from './dice';

/** A sequence goes on past the minimum until it has reached every case of every rule. */
const MIN_ROUNDS = 60;
const MAX_ROUNDS = 400;

const inserting = methods.filter((method) => /insert|create/.test(method));
const everyday = ['updateOne', 'updateMany', 'document.save', 'bulkWrite'];

/**
 * Sequences of steps. Blind writes mostly miss or break the first rule they meet, so each step is the most novel
 * of a few drafts that were tried on the oracle. The steps are plain data, and shrink by being left out.
 */
export class Sequences extends fc.Arbitrary<Step[]> {
  constructor(private readonly oracle: Oracle) {
    super();
  }

  generate(random: fc.Random): fc.Value<Step[]> {
    const dice = new Dice(random);
    const cases = this.oracle.rules.flatMap((rule) => rule.cases);
    const seen = new Map<string, number>();
    const steps: Step[] = [];
    let state = emptyState(this.oracle.world);

    for (let round = 0; round < (cases.every((name) => seen.has(name)) ? MIN_ROUNDS : MAX_ROUNDS); round++) {
      const { step, prediction, ways } = this.mostNovel(dice, state, seen);
      const idle =
        text(prediction.state) === text(state) && prediction.reached.every((name) => seen.has(name));
      if (idle && round >= MIN_ROUNDS) continue;
      for (const name of [...prediction.reached, ...ways]) seen.set(name, (seen.get(name) ?? 0) + 1);
      state = this.oracle.untouched(prediction.state);
      steps.push(step);
    }
    return new fc.Value(steps, undefined);
  }

  canShrinkWithoutContext(value: unknown): value is Step[] {
    return Array.isArray(value);
  }

  shrink(steps: Step[]): fc.Stream<fc.Value<Step[]>> {
    return fc.stream(smaller(steps)).map((value) => new fc.Value(value, undefined));
  }

  private mostNovel(dice: Dice, state: State, seen: Map<string, number>) {
    const rarity = (names: string[]) => Math.max(0, ...names.map((name) => 1 / (1 + (seen.get(name) ?? 0))));
    const form = this.formFor(dice, state);
    const drafts = dice.several(1, 24, () => {
      const step = this.draft(dice, state, form);
      const prediction = this.oracle.predict(state, step);
      const ways = waysOfWriting(state, step, prediction);
      const telling = ways.filter((way) => way.startsWith('$') || way.startsWith(form.methods[0]!));
      return { step, prediction, ways, novelty: rarity(prediction.reached) + rarity(telling) / 2 };
    });
    return drafts.reduce((best, draft) => (draft.novelty > best.novelty ? draft : best));
  }

  /** The methods are settled before drafting, or batches would win every time. */
  private formFor(dice: Dice, state: State): Form {
    const sizes = Object.values(state).map((docs) => Object.keys(docs).length);
    const fullness = sizes.reduce((sum, size) => sum + size) / (sizes.length * IDS.length);
    const method = () =>
      dice.pick(dice.percent(100 - 140 * fullness) ? inserting : dice.percent(30) ? everyday : methods);
    if (!dice.percent(15)) return { methods: [method()] };
    return { methods: dice.several(2, 3, method), transaction: dice.percent(85) ? 'commit' : 'abort' };
  }

  private draft(dice: Dice, state: State, { methods, transaction }: Form): Step {
    const { world } = this.oracle;
    const step: Step = { transaction, calls: methods.map((method) => callFor(dice, world, state, method)) };
    if (dice.percent(25) && placesOf(world).some(({ field }) => field.tie?.hooks)) {
      step.veto = { hook: dice.pick(['beforeAdd', 'beforeRemove'] as const), targetId: dice.pick(IDS) };
    }
    return clone(step);
  }
}

interface Form {
  methods: string[];
  transaction?: Step['transaction'];
}

function* smaller(steps: Step[]): Generator<Step[]> {
  for (let size = steps.length >> 1; size > 0; size >>= 1) {
    for (let end = steps.length; end >= size; end -= size) yield steps.toSpliced(end - size, size);
  }
  for (const [index, step] of steps.entries()) {
    for (const simpler of simplerSteps(step)) yield steps.with(index, simpler);
  }
}

function* simplerSteps(step: Step): Generator<Step> {
  const { calls } = step;
  if (step.transaction) yield { ...step, transaction: undefined };
  for (const [index, call] of calls.entries()) {
    if (calls.length > 1) yield { ...step, calls: calls.toSpliced(index, 1) };
    for (const [at, write] of call.writes.entries()) {
      const withWrites = (writes: typeof call.writes) => ({
        ...step,
        calls: calls.with(index, { ...call, writes }),
      });
      if (call.writes.length > 1) yield withWrites(call.writes.toSpliced(at, 1));
      for (const key of Object.keys(write.doc ?? {}).filter((name) => name !== '_id')) {
        const { [key]: _dropped, ...doc } = write.doc!;
        yield withWrites(call.writes.with(at, { ...write, doc }));
      }
    }
  }
}
