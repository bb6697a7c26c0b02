import { surplus } from '../data/collections';
import { valueAt } from '../data/path';
import { type Doc, keyOf, show } from '../data/values';
import type { Field } from '../declare/fields';
import type { Reference, Space } from '../declare/graph';
import { refPathOf } from '../declare/targets';
import { violation } from '../plan/findings';
import { linksOf, loadTargets, newLinks } from './links';
import type { Definition, Rule } from './rule';

/** The target of every new link must exist. */
export const exists: Definition<Field, Reference> = {
  options: {},

  declare: (field) => (reference) => [
    {
      kind: 'exists',
      space: reference.holder,
      watches: reference.path.names,
      async judge(changes, draft) {
        const links = newLinks(reference, changes);
        const targets = await loadTargets(reference, links, draft);
        for (const target of targets.values()) target.pinned = true;

        const { modelName } = reference.targetModel;
        const problem = (value: unknown) =>
          `refers to ${modelName} ${show(value)}, which does not exist. ` +
          (typeof value === 'string' && field.leaf.instance === 'ObjectId'
            ? 'It is a string, where an ObjectId belongs.'
            : 'Save it first, or refer to another.');
        return links
          .filter(({ key }) => !targets.has(key))
          .map((link) => violation('exists', field, link.after, link, problem(link.value)));
      },
    },
  ],
};

/** A `refPath` link that names none of the models it can point at has no target either. */
export function knownModel(field: Field, space: Space): Rule[] {
  const refPath = refPathOf(field);
  if (!refPath) return [];
  const models = space.references.filter((r) => r.field === field).map((r) => r.targetModel.modelName);
  const strays = (doc: Doc | null) =>
    linksOf({ path: field.values }, doc)
      .map((link) => ({ ...link, model: valueAt(doc, refPath.path.locate(link.at)) }))
      .filter(({ model }) => !models.includes(model as string));

  return [
    {
      kind: 'exists',
      space,
      watches: [...field.values.names, refPath.name],
      check: (before, after) =>
        surplus(strays(before), strays(after), ({ model, value }) => keyOf([model, value])).map((link) => {
          const problem = `has no target, since \`${refPath.name}\` is ${show(link.model)}.`;
          return violation('exists', field, after, link, `${problem} Use one of: ${models.join(', ')}.`);
        }),
    },
  ];
}
