import { connectionSecretName, deployment } from '../config/deployment.ts';
import type { Connection, IdpSecret } from './records.ts';
import { createSecret, deleteSecret, putSecret, secretAt } from './secrets.ts';

const secretName = (connection: Connection) => connectionSecretName(deployment().name, connection.id);

export async function readIdpSecret(connection: Connection | undefined): Promise<IdpSecret> {
  return connection?.idp ? secretAt<IdpSecret>(secretName(connection), connection.idp.secretVersion) : {};
}

/** Gives the new version, which takes effect once the connection's record names it. */
export function writeIdpSecret(connection: Connection, secret: IdpSecret): Promise<string> {
  if (connection.idp?.secretVersion) return putSecret(secretName(connection), secret);
  return createSecret(
    secretName(connection),
    `The identity provider of Gatehouse's connection ${connection.name}`,
    secret,
  );
}

const DAY_MS = 86_400_000;

export const isJustDeclared = ({ declaredBy, createdAt }: Connection) =>
  declaredBy === 'stack' && Date.now() - createdAt < DAY_MS;

/** A rolled-back deploy must leave nothing behind, and what a stack declared today is still in its source. */
export const deleteIdpSecret = (connection: Connection) =>
  deleteSecret(secretName(connection), { recoverable: !isJustDeclared(connection) });
