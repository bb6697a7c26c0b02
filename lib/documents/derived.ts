import type { AnyModel } from '../declare/graph';
import { aroundMethod, omitFromUpdate, withPathsFrozen } from '../intercept/mongoose';
import { tiesAreOff } from '../intercept/without-ties';
import { isWithin, withoutPositions } from '../plan/mentions';
import { modelOf } from './identity';
import { profileOf } from './profile';

/** At the collection every `$set` of a derived path is deliberate, so a document must not send one that is not. */
export function shieldDerived(model: AnyModel): void {
  omitFromUpdate(model, (doc, path) => {
    const derived = doc.$isDefault(path) ? profileOf(modelOf(doc))?.derived : undefined;
    return derived?.some((name) => isWithin(withoutPositions(path), name)) === true;
  });
  aroundMethod(model, 'overwrite', (doc, proceed) => {
    const derived = tiesAreOff() ? undefined : profileOf(modelOf(doc))?.derived;
    return derived?.length ? withPathsFrozen(doc, derived, proceed) : proceed();
  });
}
