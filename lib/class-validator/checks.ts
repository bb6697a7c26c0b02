import {
  getMetadataStorage,
  validate,
  validateSync,
  type ValidationError,
  ValidationTypes,
} from 'class-validator';
import { groupBy, obtain } from '../data/collections';
import { type Doc, isList, plain } from '../data/values';
import { DeclarationError } from '../errors';

type RulesClass = abstract new (...args: never[]) => object;
type Metadata = ReturnType<ReturnType<typeof getMetadataStorage>['getTargetValidationMetadatas']>[number];

export function fail(problem: string): never {
  throw new DeclarationError(`Cannot apply the classValidator plugin: ${problem}`);
}

/** What the decorators of one property say about one document or entry. */
export interface Verdict {
  /** The first constraint that failed, if any. */
  readonly failure: { readonly kind: string; readonly message: string } | undefined;
  /** The fields that the decorators looked at. */
  readonly inputs: readonly string[];
}

const OPTIONS = { forbidUnknownValues: false };

const isNesting = ({ type }: Metadata) => type === ValidationTypes.NESTED_VALIDATION;

/** The decorators of one property. They run apart from the others, so that an unchanged path costs nothing. */
export class Check {
  /** A getter of the class, which may depend on any field. */
  readonly isComputed: boolean;
  readonly isNested: boolean;
  private readonly wantsHexIds: boolean;
  /** class-validator finds decorators by an object's constructor. This one has only those of the property. */
  private readonly standIn: () => void;

  constructor(
    readonly rules: RulesClass,
    readonly property: string,
    decorators: readonly Metadata[],
  ) {
    this.isComputed = property in (rules.prototype as object);
    this.isNested = decorators.some(isNesting);
    this.wantsHexIds = decorators.some(({ name }) => name === 'isMongoId');
    this.standIn = Object.defineProperty(function () {}, 'name', { value: rules.name });
    for (const decorator of decorators.filter((one) => !isNesting(one)))
      getMetadataStorage().addValidationMetadata(Object.assign({}, decorator, { target: this.standIn }));
  }

  get label(): string {
    return `${this.rules.name}.${this.property}`;
  }

  async run(subject: Doc): Promise<Verdict> {
    const inputs = new Set<string>();
    return verdictOf(await validate(this.instance(subject, inputs), OPTIONS), inputs);
  }

  /** Leaves out the asynchronous decorators. */
  runSync(subject: Doc): Verdict {
    const inputs = new Set<string>();
    return verdictOf(validateSync(this.instance(subject, inputs), OPTIONS), inputs);
  }

  /**
   * The subject as an instance of the class, which adds each field that is read to `inputs`. It hands out
   * copies, so that no validator can alter a value.
   */
  private instance(subject: Doc, inputs: Set<string>): object {
    const prototype = this.rules.prototype as object;
    return new Proxy(Object.setPrototypeOf({ ...subject }, prototype) as object, {
      get: (target, name, receiver) => {
        if (name === 'constructor') return this.standIn;
        const value: unknown = Reflect.get(target, name, receiver);
        const isClassMember = name in prototype && !Object.hasOwn(target, name);
        if (typeof name !== 'string' || isClassMember) return value;
        inputs.add(name);
        return this.wantsHexIds && name === this.property ? asHex(value) : plain(value);
      },
    });
  }
}

/** `@IsMongoId()` accepts only text, and would refuse every stored ObjectId. */
function asHex(value: unknown): unknown {
  if (isList(value)) return value.map(asHex);
  return (value as { toHexString?(): string } | null | undefined)?.toHexString?.() ?? plain(value);
}

function verdictOf([error]: ValidationError[], inputs: Set<string>): Verdict {
  const [first] = Object.entries(error?.constraints ?? {});
  return { failure: first && { kind: first[0], message: first[1] }, inputs: [...inputs] };
}

const checksByClass = new WeakMap<RulesClass, Map<string, Check[]>>();

/** The same objects for the same class and groups, so that applying the plugin again adds nothing. */
export function checksOf(rules: RulesClass, groups: readonly string[] = []): readonly Check[] {
  const byGroups = obtain(checksByClass, rules, () => new Map());
  return obtain(byGroups, JSON.stringify(groups), () => {
    const decorators = getMetadataStorage().getTargetValidationMetadatas(rules, '', false, false, [
      ...groups,
    ]);
    if (decorators.length === 0) {
      const among = groups.length > 0 ? ` in the groups ${groups.join(', ')}` : '';
      fail(`${rules.name} has no class-validator decorators${among}.`);
    }
    const byProperty = groupBy(decorators, ({ propertyName }) => propertyName);
    return Array.from(byProperty, ([property, own]) => new Check(rules, property, own));
  });
}
