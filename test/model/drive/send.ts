import type { ClientSession, Document, Model } from 'mongoose';
import { satisfies } from '../oracle/filter';
import type { Call, Write } from '../step';
import type { Doc } from '../world';
import { decode } from './wire';

/** Makes a call, whose values are already encoded, the way an app would. */
export async function send(Model: Model<any>, call: Call, session?: ClientSession): Promise<unknown> {
  const { writes } = call;
  const [write] = writes as [Write];
  const [method, via] = call.method.split('.').reverse() as [string, string?];
  const receiver: any = via === 'collection' ? Model.collection : Model;
  const batch = { session, ordered: !call.unordered };

  if (method === 'insertMany')
    return receiver.insertMany(
      writes.map(({ doc }) => doc),
      batch,
    );
  if (method === 'bulkWrite') return receiver.bulkWrite(writes.map(bulkOperation), batch);
  if (method === 'create') return Model.create([write.doc], { session });
  if (method === 'insertOne') return receiver.insertOne(write.doc, { session });
  if (method === 'save') return (await prepare(Model, write, session))?.save({ session });
  if (method === 'bulkSave') {
    const docs: Document[] = [];
    for (const each of writes) docs.push(await prepare(Model, each, session));
    return docs[0] && Model.bulkSave(docs, { session });
  }

  const options = {
    ...write.options,
    session,
    ...(via !== 'collection' && Array.isArray(write.update) && { updatePipeline: true }),
  };
  const rest = write.kind === 'delete' ? [options] : [write.update ?? write.doc, options];
  if (via === 'document') return (Model.hydrate({ _id: write.filter!._id }) as any)[method](...rest);
  return receiver[method](method.startsWith('findById') ? write.filter!._id : write.filter, ...rest);
}

function bulkOperation({ kind, doc, filter, update, many, options }: Write): Doc {
  if (kind === 'insert') return { insertOne: { document: doc } };
  if (kind === 'replace') return { replaceOne: { filter, replacement: doc, ...options } };
  return { [kind + (many ? 'Many' : 'One')]: { filter, ...(update && { update }), ...options } };
}

/** A new document, or a loaded one on which the update was made through the document's own methods. */
async function prepare(Model: Model<any>, write: Write, session?: ClientSession) {
  if (write.kind === 'insert') return new Model(write.doc);
  const doc = await Model.findOne(write.filter, null, { session });
  for (const [operator, paths] of Object.entries(doc ? write.update! : {})) {
    for (const [path, argument] of Object.entries(paths)) edit(doc, operator, path, argument);
  }
  return doc;
}

function edit(doc: Document, operator: string, path: string, argument: any) {
  if (operator === '$set') return doc.set(path, argument);
  if (operator === '$unset') return doc.set(path, undefined);
  const list = doc.get(path);
  if (operator === '$push') return list.push(...(argument.$each ?? [argument]));
  if (operator === '$addToSet') return list.addToSet(...(argument.$each ?? [argument]));
  if (operator === '$pop') return argument === 1 ? list.pop() : list.shift();
  const condition = decode(operator === '$pullAll' ? { $in: argument } : argument);
  const leaving = [...list].filter((item) => satisfies(decode(item.toObject?.() ?? item), condition));
  return leaving.length > 0 && list.pull(...leaving);
}
