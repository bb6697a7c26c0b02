import { identical } from '../data/values';
import type { Reader } from './change-set';
import type { Lookup } from './reads';
import type { Found } from './tracked-document';

/** Only so many answers are kept, each of at most so many documents, and only so many values are searched. */
const MOST = 16;

/** Rules often ask what another has just asked. Until something is written, the first answer serves them all. */
export class RecentReads {
  private answers: { lookup: Lookup; found: Found[]; generation: number | undefined }[] = [];

  constructor(private readonly reader: Reader) {}

  async *find(lookup: Lookup): AsyncGenerator<Found[]> {
    const { collection, path, values, fields } = lookup;
    const { generation } = this.reader;
    const known = this.answers.find((one) => one.generation === generation && covers(one.lookup, lookup));
    if (known) {
      yield copiesOf(known.found);
      return;
    }

    let found: Found[] | undefined = generation === undefined ? undefined : [];
    for await (const batch of this.reader.find(collection, path.filter({ $in: values }), fields)) {
      found = found && found.length + batch.length <= MOST ? [...found, ...copiesOf(batch)] : undefined;
      yield batch;
    }
    if (found) this.answers = [{ lookup, found, generation }, ...this.answers.slice(0, MOST - 1)];
  }
}

/** A search by any path but `_id` is sifted by whoever asks, so the answer for more values serves too. */
const covers = (known: Lookup, asked: Lookup) =>
  known.collection === asked.collection &&
  known.path === asked.path &&
  String(known.fields) === String(asked.fields) &&
  (known.path.isId || known.values.length > MOST
    ? identical(known.values, asked.values)
    : asked.values.every((value) => known.values.some((other) => identical(value, other))));

/** A tracked document gains fields in place. */
const copiesOf = (found: readonly Found[]) => found.map(({ doc, size }) => ({ doc: { ...doc }, size }));
