import { pathToFileURL } from 'node:url';
import { importNatively, root } from '../../support/local.ts';

/** The built `gatehouse-sso/testing`. */
export const testing: typeof import('../../../infra/testing/index.ts') = await importNatively(
  pathToFileURL(`${root}dist/testing.js`).href,
);

export async function get(url: string, token?: string, options = {}) {
  const response = await fetch(url, { ...options, headers: { ...(token && { authorization: `Bearer ${token}` }) } });
  return { status: response.status, body: JSON.parse(await response.text()) };
}
