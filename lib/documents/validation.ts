import type { Document, Error as MongooseError } from 'mongoose';
import { distinct } from '../data/collections';
import { rootOf } from '../data/path';
import { type Doc, isDoc, isList } from '../data/values';
import type { AnyModel } from '../declare/graph';
import { aroundValidate, aroundValidateSync, rawFields, validationErrorOn } from '../intercept/mongoose';
import { tiesAreOff } from '../intercept/without-ties';
import { validatorError, type Violation } from '../plan/findings';
import { overlap, withoutPositions } from '../plan/mentions';
import { ALL, type Fields, union } from '../plan/row';
import { dataIn, isComplete } from './data';
import { modelOf } from './identity';
import { memoryOf } from './memory';
import { lend, mend } from './mend';
import { type Inspection, type Names, namesIn, type Profile, profileOf, touches } from './profile';

/** Makes Mongoose validation report what a loaded document shows by itself. */
export function extendValidation(model: AnyModel): void {
  aroundValidate(model, (direct) => (doc, proceed, args) => {
    const validation = Validation.of(doc, direct, args);
    return validation ? validation.run(proceed) : proceed();
  });
  aroundValidateSync(model, (doc, proceed, args) => {
    const validation = Validation.of(doc, true, args);
    return validation ? validation.runSync(proceed) : proceed();
  });
}

type Failure = MongooseError.ValidationError | null | undefined;

class Validation {
  private constructor(
    private readonly doc: Document,
    private readonly profile: Profile,
    /** Whether a broken list rule fails the validation, or only joins the errors of one that fails anyway. */
    private readonly decides: boolean,
    private readonly wants: (path: string) => boolean,
  ) {}

  static of(doc: Document, direct: boolean, args: unknown[]): Validation | undefined {
    const profile = profileOf(modelOf(doc));
    if (!profile || tiesAreOff()) return undefined;
    const { saving } = memoryOf(doc);
    // An old document may be out of date, so its save leaves the verdict to the write.
    const decides = saving ? saving.isNew && !saving.inBatch : direct;
    return new Validation(doc, profile, decides, (path) => isWanted(path, args, saving?.options.pathsToSave));
  }

  run(proceed: () => unknown): Promise<unknown> {
    const { mended, inspectors } = this.profile;
    if (this.decides || mended.length + inspectors.length > 0) return this.runInFull(proceed);
    // Most saves come this way, and have nothing to pay unless they fail.
    return (proceed() as Promise<unknown>).catch((error: unknown) => {
      throw (this.isFailure(error) ? this.conclude(error, []) : undefined) ?? error;
    });
  }

  private isFailure(error: unknown): error is MongooseError.ValidationError {
    return error instanceof modelOf(this.doc).base.Error.ValidationError;
  }

  private async runInFull(proceed: () => unknown): Promise<void> {
    const takeBack = this.lend();
    let staysLent = false;
    try {
      let failure: Failure;
      try {
        await proceed();
      } catch (error) {
        if (!this.isFailure(error)) throw error;
        failure = error;
      }
      const found: Violation[] = [];
      for (const [rule, inspection] of this.inspections()) found.push(...(await rule.inspect(inspection)));
      failure = this.conclude(failure, found, takeBack);
      if (failure) throw failure;

      const { saving } = memoryOf(this.doc);
      if (saving && !saving.inBatch && takeBack) [saving.takeBack, staysLent] = [takeBack, true];
    } finally {
      if (!staysLent) takeBack?.();
    }
  }

  runSync(proceed: () => unknown): Failure {
    const takeBack = this.lend();
    try {
      const failure = proceed() as Failure;
      const found = this.inspections().flatMap(([rule, inspection]) => rule.inspectSync(inspection));
      return this.conclude(failure, found, takeBack);
    } finally {
      takeBack?.();
    }
  }

  private lend(): (() => void) | undefined {
    const { doc, profile } = this;
    if (profile.mended.length === 0) return undefined;
    memoryOf(doc).saving?.takeBack?.();
    const names = profile.mended.flatMap(namesIn);
    const states = touches(this.changed(), names) ? this.states(profile.remembered) : undefined;
    const mended = profile.mended.filter((choice) => namesIn(choice).every((name) => isComplete(doc, name)));
    return states && lend(doc, { ...profile, mended }, states.before, states.after);
  }

  private inspections() {
    const { doc, profile, wants } = this;
    return profile.inspectors.flatMap((rule) => {
      const states = touches(this.changed(), rule.watches) ? this.states(rule.fields) : undefined;
      return states ? [[rule, { doc, wants, ...states } satisfies Inspection] as const] : [];
    });
  }

  private conclude(failure: Failure, found: Violation[], takeBack?: () => void): Failure {
    const { doc } = this;
    const fails = Boolean(failure) || found.length > 0;
    const violations = [...found, ...(fails || this.decides ? this.check() : [])];
    if (violations.length === 0) return failure;
    takeBack?.();
    const error = failure ?? validationErrorOn(modelOf(doc), doc);
    for (const one of violations)
      if (!(one.path in error.errors)) error.addError(one.path, validatorError(one));
    return error;
  }

  /** The violations of list and `oneOf` rules that the loaded paths prove to be new. */
  private check(): Violation[] {
    const { doc, profile } = this;
    if (profile.checks.length === 0) return [];
    const changed = this.changed();
    const isKnown = (names: readonly string[]) => names.every((name) => isComplete(doc, name));
    const concerned = profile.checks.filter(({ watches }) => touches(changed, watches));
    const states = concerned.length > 0 ? this.states(profile.remembered) : undefined;
    if (!states) return [];
    // What an effect would do to paths that are not loaded cannot be foreseen.
    const unforeseen = profile.mended.map(namesIn).filter((names) => !isKnown(names));
    const { before } = states;
    const after = mend(profile, before, states.after);
    const goes = profile.space.lists.some(
      (list) =>
        list.tie.onEmpty && list.size(list.path.read(before)) > 0 && !list.size(list.path.read(after)),
    );
    return (goes ? [] : concerned)
      .filter(({ watches }) => watches !== ALL && isKnown(watches))
      .filter(({ watches }) => !touches(unforeseen.flat().map(rootOf), watches))
      .flatMap((rule) => rule.check?.(before, after) ?? [])
      .filter(({ path }) => this.wants(path));
  }

  private changed(): Names {
    return this.doc.isNew ? ALL : distinct(this.doc.directModifiedPaths().map(withoutPositions));
  }

  /** The document before and after its unsaved edits. Undefined if it was not loaded in a way that tells. */
  private states(fields: Fields): Pick<Inspection, 'before' | 'after'> | undefined {
    const { doc, profile } = this;
    const after = dataIn(rawFields(doc), union(profile.space.basics, fields));
    const changed = this.changed();
    const { stored } = memoryOf(doc);
    if (changed === ALL) return { before: null, after };
    if (!stored) return undefined;
    const roots = profile.remembered.filter((root) => touches(changed, [root]));
    const unchanged = Object.entries(after).filter(([name]) => !roots.includes(name));
    return { before: { ...Object.fromEntries(unchanged), ...dataIn(stored, roots) }, after };
  }
}

/** Whether a call of `validate` asks about a path. */
function isWanted(path: string, [first, second]: unknown[], pathsToSave: unknown): boolean {
  const paths = (given: unknown) =>
    typeof given === 'string' ? given.split(' ') : isList(given) ? given.map(String) : undefined;
  const options: Doc = [first, second].find(isDoc) ?? {};
  const [only, skipped = []] = [paths(first) ?? paths(pathsToSave), paths(options.pathsToSkip)];
  const names = (list: string[]) =>
    list.some((name) => overlap(name, path) || overlap(name, withoutPositions(path)));
  return (!only || names(only)) && !names(skipped);
}
