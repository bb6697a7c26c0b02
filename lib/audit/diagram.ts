import type { Connection } from 'mongoose';
import { distinct, listOf, obtain } from '../data/collections';
import type { Field } from '../declare/fields';
import type { AnyModel, Reference, Space } from '../declare/graph';
import { actionOf } from '../rules/on-delete';
import { tiedSpaces } from './arguments';

/**
 * The ties of a connection as a Mermaid entity diagram: a line for each reference, and inside each model its
 * derived paths and list rules. It reads only the schemas, so the connection need not be open.
 *
 * @example
 * await writeFile('ties.mmd', diagram(mongoose.connection));
 */
export function diagram(connection: Connection): string {
  const spaces = tiedSpaces('diagram', connection);
  const models = new Map<AnyModel, Map<Field, string[]>>();
  for (const [field, note] of spaces.flatMap(notesOn)) {
    const fields = obtain(models, field.model, () => new Map());
    obtain(fields, field, () => []).push(note);
  }
  const boxes = [...models].flatMap(([{ modelName }, fields]) => [
    `${quoted(modelName)} {`,
    ...[...fields].map(([field, notes]) => `  ${attribute(field, notes)}`),
    '}',
  ]);
  const lines = spaces.flatMap(({ references }) => references.map(relationship));
  return ['erDiagram', ...[...lines, ...boxes].map((line) => `  ${line}`), ''].join('\n');
}

function relationship(reference: Reference): string {
  const { field, target, targetModel } = reference;
  const isOneToOne = target.derived.some(
    ({ kind, field: kept, feeds }) =>
      kind === 'inverse' && !kept.isList && feeds.some((feed) => feed.reference === reference),
  );
  const isCertain = field.leaf.isRequired && !field.entry && field.option('refPath') == null;
  const targets = field.values.depth > 0 ? 'o{' : isCertain ? '||' : 'o|';
  const action = actionOf(reference);
  const { foreignField, same, acyclic } = field.tie ?? {};
  const rules = [
    typeof action === 'string' ? action : 'reassign',
    foreignField && `by ${foreignField}`,
    same && `same ${same}`,
    acyclic && 'acyclic',
  ].filter(Boolean);
  const line = `${isOneToOne ? '|o' : '}o'}--${targets}`;
  const label = `${field.name} (${rules.join(', ')})`;
  return `${quoted(field.model.modelName)} ${line} ${quoted(targetModel.modelName)} : ${quoted(label)}`;
}

function notesOn({ derived, lists, choices }: Space): [Field, string][] {
  return [
    ...derived.map(({ kind, field, feeds }): [Field, string] => {
      const sources = feeds.map(({ reference, value }) =>
        kind === 'copy' ? `${reference.targetModel.modelName}.${value.name}` : reference.field.label,
      );
      return [field, `${kind} of ${distinct(sources).join(' and ')}`];
    }),
    ...lists.flatMap(({ field, tie: { unique, min, max, onEmpty } }) =>
      [
        unique && (unique === true ? 'unique' : `unique by ${listOf(unique).join(' and ')}`),
        min !== undefined && `min ${min}`,
        max !== undefined && `max ${max}`,
        onEmpty && 'deleted when empty',
      ].flatMap((note): [Field, string][] => (note ? [[field, note]] : [])),
    ),
    ...choices.map(({ field, source }): [Field, string] => [field, `one of ${source.name}`]),
  ];
}

/** An attribute's name cannot be quoted. Where it had to change, the comment starts with the true one. */
function attribute(field: Field, notes: readonly string[]): string {
  const type = `${field.schema ? 'Entry' : field.leaf.instance.replace(/\W/g, '')}${field.isList ? '[]' : ''}`;
  const name = field.name.replace(/\W/g, '_').replace(/^(?=\d|(?:pk|fk|uk)$)/i, '_');
  return `${type} ${name} ${quoted((name === field.name ? '' : `${field.name}: `) + notes.join(', '))}`;
}

/** Mermaid reads `#35;` as a character, and finds its keyword `direction` even inside quotes. */
const quoted = (text: string) =>
  `"${text.replace(/[^\p{L}\p{N}_ .,:()-]|(?<=direction) /giu, (char) => `#${char.codePointAt(0) ?? 0};`)}"`;
