import type { Document } from 'mongoose';
import { describe, refuseArgument } from '../../arguments';
import { type Location, valueAt } from '../../data/path';
import { type Doc, elementsOf, equal, show, storable } from '../../data/values';
import { type Field, fieldsOf } from '../../declare/fields';
import { suggest } from '../../declare/suggest';
import { contentOf } from '../../documents/data';
import { modelOf, nameOf } from '../../documents/identity';
import { isEmbedded } from '../../intercept/mongoose';
import { withoutPositions } from '../../plan/mentions';
import { expectDocument } from '../context';

/** One list of one document. The entries around it are known by `_id`, since their positions may change. */
export class Place {
  readonly doc: Document;
  readonly list: Field;
  /** The field of its entries that the path went on to name, as in `guests.user`. */
  readonly named: Field | undefined;
  /** Field names, and the ids of the enclosing entries. */
  private readonly trail: (string | { id: unknown })[] = [];

  constructor(given: unknown, relative: unknown) {
    if (typeof relative !== 'string')
      refuseArgument(`links() takes the name of a list, not ${describe(relative)}.`);
    const doc: unknown = isEmbedded(given)
      ? (given as Document & { ownerDocument(): Document }).ownerDocument()
      : given;
    expectDocument('links', doc);
    this.doc = doc;
    const path = isEmbedded(given) ? `${pathTo(doc, given)}.${relative}` : relative;
    const parts = path.split('.');
    const positions = parts.length - withoutPositions(path).split('.').length;

    const fields = fieldsOf(modelOf(doc)).filter(({ outOfReach }) => !outOfReach);
    const field = fields.find(({ name }) => name === withoutPositions(path));
    this.named = field && !field.isList && field.path.depth > 0 ? field : undefined;
    const list = this.named?.list ?? field;
    if (list?.levels.length !== 2 || list.path.depth !== positions) {
      const lists = fields.filter(({ isList }) => isList).map(({ name }) => name);
      const hint = list?.isList ? ' Start from the entry that holds it.' : suggest(path, lists);
      refuseArgument(`links() takes one list, and "${path}" is not one of ${modelOf(doc).modelName}.${hint}`);
    }
    this.list = list;

    parts.slice(0, list.name.split('.').length + positions).forEach((part, index) => {
      if (index === 0 || !/^\d+$/.test(part)) return void this.trail.push(part);
      const entry = parts.slice(0, index + 1).join('.');
      const id = storable(doc.get(`${entry}._id`));
      if (id == null)
        refuseArgument(`Cannot find "${path}" again when it has moved: "${entry}" has no \`_id\`.`);
      return void this.trail.push({ id });
    });
  }

  get label(): string {
    return `\`${this.list.name}\` of ${nameOf(this.doc)}`;
  }

  /** Where the list is in some state of the document. */
  locate(read: (at: Location) => unknown): Location {
    return this.trail.reduce((at: Location, step) => {
      if (typeof step === 'string') return [...at, step];
      const position = elementsOf(read(at)).findIndex((entry) =>
        equal(storable((entry as Doc | null)?._id), step.id),
      );
      if (position < 0) refuseArgument(`The entry ${show(step.id)} around ${this.label} no longer exists.`);
      return [...at, position];
    }, []);
  }

  /** The list's dotted path in the loaded document. */
  get loadedPath(): string {
    return this.locate((at) => this.doc.get(at.join('.'))).join('.');
  }

  /** Conditions under which the list is still where it is in `stored`. */
  anchors(stored: Doc, at: Location): Doc[] {
    return at.flatMap((part, index) => {
      const id = [...at.slice(0, index + 1), '_id'];
      return typeof part === 'number' ? [{ [id.join('.')]: { $eq: valueAt(stored, id) } }] : [];
    });
  }
}

function pathTo(doc: Document, subdocument: Document): string {
  const data = contentOf(doc);
  const paths = fieldsOf(modelOf(doc))
    .flatMap((field) => (field.schema ? field.values.sites(data) : []))
    .map(({ at }) => at.join('.'));
  return (
    paths.find((path) => doc.get(path) === subdocument) ??
    refuseArgument(`links() was given a subdocument that ${nameOf(doc)} no longer holds. Look it up again.`)
  );
}
