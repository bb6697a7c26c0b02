import type { Field } from '../declare/fields';
import type { Reference } from '../declare/graph';
import { isName, shape } from '../declare/shapes';
import { isNumeric } from '../declare/targets';
import { ALL, type Row } from '../plan/row';
import { linksAround, loadTargets } from './links';
import type { Definition } from './rule';

/** A date on the target that is set whenever a holder changes, comes or goes. */
export const touch: Definition<Field, Reference> = {
  options: { touch: shape('true or the name of a date path', (v) => typeof v === 'boolean' || isName(v)) },

  declare(field, { touch: name }) {
    if (!name) return undefined;

    return (reference) => {
      const { holder, path, target, targetModel } = reference;
      const stamp =
        (name === true ? target.updatedAt : field.lookUpSingle('touch', name, targetModel)) ??
        field.fail(`\`touch: true\` needs \`timestamps\` on ${targetModel.modelName}. Or name a date path.`);
      if (stamp.type.instance !== 'Date' && !(isNumeric(stamp) && stamp.name === target.updatedAt?.name)) {
        field.fail(`\`touch\` names ${stamp.label}, which is not a Date.`);
      }
      const at = stamp.path.locate();
      reference.targetFields.push(...stamp.path.roots);

      // Each target is touched once, so that a cycle of touches ends.
      const touched = new WeakSet<Row>();
      return [
        {
          kind: 'touch',
          space: holder,
          watches: ALL,
          reads: path.roots,
          deletes: true,
          async react(changes, draft) {
            const links = linksAround(reference, changes);
            const value = stamp.timestamp(draft.now);
            for (const row of (await loadTargets(reference, links, draft)).values()) {
              if (touched.has(row)) continue;
              touched.add(row);
              draft.upkeep(row, [{ at, value }]);
            }
          },
        },
      ];
    };
  },
};
