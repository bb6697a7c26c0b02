import type { Random } from 'fast-check';

/** Small choices, drawn from fast-check's seeded generator. */
export class Dice {
  constructor(private readonly random: Random) {}

  between(min: number, max: number): number {
    return this.random.nextInt(min, max);
  }

  percent(chance: number): boolean {
    return this.between(1, 100) <= chance;
  }

  pick<T>(options: readonly T[]): T {
    return options[this.between(0, options.length - 1)]!;
  }

  /** Mostly one of `likely`, when there is any. */
  prefer<T>(likely: readonly T[], others: readonly T[]): T {
    return this.pick(likely.length > 0 && this.percent(88) ? likely : others);
  }

  several<T>(min: number, max: number, make: () => T): T[] {
    return Array.from({ length: this.between(min, max) }, make);
  }
}
