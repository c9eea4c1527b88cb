import { invalid } from './assertion.ts';
import { DSIG } from './namespaces.ts';
import { childElements, isElement } from './parse.ts';

/**
 * Refuses any assertion or signature in a message besides `token` and the signatures on it and on the root. Nothing
 * would be read from one, but only signature wrapping puts it there. A token's signed content may nest others (Advice).
 */
export function refuseWrapping(root: Element, token: Element): void {
  function visit(element: Element): void {
    const isStray = isSignature(element)
      ? element.parentNode !== root && element.parentNode !== token
      : element !== token && ['Assertion', 'EncryptedAssertion'].includes(element.localName);
    if (isStray) throw invalid(`There is an extra or misplaced ${element.localName}.`);
    const inner = childElements(element);
    (element === token ? inner.filter(isSignature) : inner).forEach(visit);
  }
  visit(root);
}

function isSignature(element: Element): boolean {
  return isElement(element, DSIG, 'Signature');
}
