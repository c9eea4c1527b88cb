// What the constructs leave in a cloud assembly's metadata for `gatehouse dev --app`. None of it reaches a template.

export const MARKER = 'gatehouse:construct';

export interface Marker {
  kind: 'broker' | 'authorizer' | 'password check';
  /** A broker's issuer, where `domain` or `issuer` sets it: text, or a CloudFormation expression. */
  issuer?: unknown;
}

/** Where an authorizer's function finds an issuer that is known only at deploy time. */
export const ISSUER_VARIABLE = 'GATEHOUSE_ISSUER';
