import fc from 'fast-check';
import { waysOfWriting } from '../coverage';
import type { Oracle } from '../oracle';
import { clone, emptyState, type State, text } from '../oracle/data';
import type { Step } from '../step';
import { IDS, placesOf } from '../world';
import { burstFor, callFor, methods } from './calls';
import { Dice } from './dice';

/** A sequence goes on past the minimum until it has reached its goals. */
const MIN_ROUNDS = 40;
const MAX_ROUNDS = 1000;
const BURSTS = 4;

const inserting = methods.filter((method) => /insert|create/.test(method));
const everyday = ['updateOne', 'updateMany', 'document.save', 'bulkWrite'];

/**
 * Sequences of steps. Blind writes mostly miss or break the first rule they meet, so each step is the most novel
 * of a few drafts that were tried on the oracle. The steps are plain data, and shrink by being left out.
 */
export class Sequences extends fc.Arbitrary<Step[]> {
  constructor(
    private readonly oracle: Oracle,
    readonly goals: string[],
    /** Keeps to these methods. */
    private readonly only?: string[],
  ) {
    super();
  }

  generate(random: fc.Random): fc.Value<Step[]> {
    const dice = new Dice(random);
    const seen = new Map<string, number>();
    const steps: Step[] = [];
    let state = emptyState(this.oracle.world);

    for (let round = 0; round < MAX_ROUNDS; round++) {
      const missing = this.goals.filter((name) => !seen.has(name));
      if (round >= MIN_ROUNDS && missing.length === 0) break;
      const { step, prediction, reached } = this.mostNovel(dice, state, seen, missing);
      // Steps are dearer to run than to make, so past the minimum most that bring nothing new are dropped.
      const moves = text(prediction.state) !== text(state) && dice.percent(30);
      if (round >= MIN_ROUNDS && !moves && !reached.some((name) => missing.includes(name))) continue;
      for (const name of reached) seen.set(name, (seen.get(name) ?? 0) + 1);
      state = this.oracle.untouched(prediction.state);
      steps.push(step);
    }
    // These come last, since the state after them cannot be foreseen.
    for (let burst = 0; burst < BURSTS; burst++)
      steps.push(clone({ together: true, calls: burstFor(dice, this.oracle.world, state) }));
    return new fc.Value(steps, undefined);
  }

  canShrinkWithoutContext(value: unknown): value is Step[] {
    return Array.isArray(value);
  }

  shrink(steps: Step[]): fc.Stream<fc.Value<Step[]>> {
    return fc.stream(smaller(steps)).map((value) => new fc.Value(value, undefined));
  }

  private mostNovel(dice: Dice, state: State, seen: Map<string, number>, missing: string[]) {
    const rarity = (names: string[]) => Math.max(0, ...names.map((name) => 1 / (1 + (seen.get(name) ?? 0))));
    const form = this.formFor(dice, state, missing);
    const drafts = dice.several(1, 16, () => {
      const step = this.draft(dice, state, form);
      const prediction = this.oracle.predict(state, step);
      const reached = [...prediction.reached, ...waysOfWriting(state, step, prediction)];
      const novelty = rarity(prediction.reached) + missing.filter((name) => reached.includes(name)).length;
      return { step, prediction, reached, novelty };
    });
    return drafts.reduce((best, draft) => (draft.novelty > best.novelty ? draft : best));
  }

  /** The methods are settled before drafting, or batches would win every time. */
  private formFor(dice: Dice, state: State, missing: string[]): Form {
    const sizes = Object.values(state).map((docs) => Object.keys(docs).length);
    const fullness = sizes.reduce((sum, size) => sum + size) / (sizes.length * IDS.length);
    const untried = methods.filter((method) => missing.some((name) => name.startsWith(`${method}:`)));
    const method = () => {
      if (this.only) return dice.pick(this.only);
      if (dice.percent(100 - 140 * fullness)) return dice.pick(inserting);
      return dice.percent(35) ? dice.pick(everyday) : dice.prefer(untried, methods);
    };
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
