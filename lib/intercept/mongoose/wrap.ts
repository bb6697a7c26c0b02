export type Method = (this: unknown, ...args: unknown[]) => unknown;

/** Stands in for a method. `proceed` calls the original, with other arguments if it is given any. */
export type Around<Self> = (self: Self, proceed: (args?: unknown[]) => unknown, args: unknown[]) => unknown;

const wrappers = new WeakSet<Method>();

/** Wraps a method, unless it is wrapped already, here or in what `host` inherits from. */
export function wrap<Self>(host: object, name: string, around: Around<Self>): void {
  const original = Reflect.get(host, name) as Method;
  if (wrappers.has(original)) return;
  function wrapper(this: unknown, ...args: unknown[]) {
    return around(this as Self, (given = args) => original.apply(this, given), args);
  }
  wrappers.add(wrapper);
  Reflect.set(host, name, wrapper);
}
