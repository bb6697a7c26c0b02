import { distinctBy } from '../data/collections';
import { ALL, type Fields } from '../data/fields';
import { keyOf } from '../data/values';
import type { Reader } from './change-set';
import { type Answer, type Lookup, only } from './reads';
import type { Found } from './tracked-document';

/** So many answers are kept. One that a rule has asked for is kept only if it has as few values and documents. */
const MOST = 16;

/** Rules often ask what has just been read. Until something is written, that answer serves them all. */
export class RecentReads {
  private answers: (Answer & { keys: Set<string>; generation: number | undefined })[] = [];

  constructor(private readonly reader: Reader) {}

  add(answer: Answer, generation = this.reader.generation): void {
    const keys = new Set(answer.values.map(keyOf));
    this.answers = [{ ...answer, keys, generation }, ...this.answers.slice(0, MOST - 1)];
  }

  async *find(lookup: Lookup): AsyncGenerator<Found[]> {
    const { collection, path, values, fields } = lookup;
    const known = this.recall(lookup);
    if (known) {
      yield known;
      return;
    }

    const { generation } = this.reader;
    let found: Found[] | undefined = generation === undefined || values.length > MOST ? undefined : [];
    for await (const batch of this.reader.find(collection, path.filter({ $in: values }), fields)) {
      found = found && found.length + batch.length <= MOST ? [...found, ...copiesOf(batch, ALL)] : undefined;
      yield batch;
    }
    if (found) this.add({ ...lookup, found }, generation);
  }

  private recall(lookup: Lookup): Found[] | undefined {
    const usable = this.answers.filter(
      (one) => one.generation === this.reader.generation && covers(one, lookup),
    );
    if (usable.length === 0) return undefined;
    const asked = new Set(lookup.values.map(keyOf));
    if (![...asked].every((key) => usable.some(({ keys }) => keys.has(key)))) return undefined;
    // A search by any path but `_id` is sifted by whoever asks.
    const found = usable
      .flatMap((one) => one.found)
      .filter(({ doc }) => !lookup.path.isId || asked.has(keyOf(doc._id)));
    return copiesOf(
      distinctBy(found, ({ doc }) => keyOf(doc._id)),
      lookup.fields,
    );
  }
}

const covers = ({ collection, path, fields }: Lookup, asked: Lookup) =>
  collection === asked.collection &&
  (path === asked.path || (path.isPlainId && asked.path.isPlainId)) &&
  (fields === ALL || (asked.fields !== ALL && asked.fields.every((field) => fields.includes(field))));

/** A tracked document gains fields in place, and must have only those that it knows of. */
const copiesOf = (found: readonly Found[], fields: Fields) =>
  found.map(({ doc, size }) => ({ doc: only(doc, fields), size }));
