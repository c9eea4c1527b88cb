// The demo IdP runs inside `gatehouse dev`, and is in no stack: it would vouch for whoever asks.
import type { IncomingMessage } from 'node:http';
import { serviceAddresses } from '../../../lambda/config/addresses.ts';
import { parseConfig } from '../../../lambda/config/parse.ts';
import type { ConfigInput } from '../../../lambda/config/stack.ts';
import { GatehouseError } from '../../../lambda/errors/index.ts';
import type { Reply } from '../../../lambda/http/reply.ts';
import type { SpKey } from '../../../lambda/protocols/types.ts';
import { generateSpKey } from '../../../lambda/protocols/xml/new-key.ts';
import type { DataDirectory } from '../../local/data-directory.ts';
import { listen, readBody } from '../../local/loopback.ts';
import { API_AUDIENCE, DEMO_APP, STEP_UP_LEVEL } from '../settings.ts';
import { idpMetadata } from './messages.ts';
import { problemPage } from './pages.ts';
import { DOMAIN } from './people.ts';
import { ENTITY_ID, MFA_CONTEXT, Provider } from './provider.ts';

const CONNECTION = 'acme';
const KEY_FILE = 'demo-idp.json';
const MAX_BODY_BYTES = 64 * 1024;

export interface DemoIdp {
  url: string;
  /** A Gatehouse that trusts this IdP, and whose one app is the demo page. */
  config: ConfigInput;
  /** Starts answering, once Gatehouse's address is known. */
  serve(issuer: string): void;
  close(): Promise<void>;
}

function configFor(metadataXml: string): ConfigInput {
  return {
    apps: { [DEMO_APP]: { audience: API_AUDIENCE, explicitOnly: false } },
    tenants: { [CONNECTION]: { displayName: 'Acme' } },
    connections: {
      [CONNECTION]: {
        type: 'saml',
        displayName: 'Acme demo IdP',
        metadataXml,
        domains: [DOMAIN],
        roles: { admin: ['admins'] },
        levels: { [STEP_UP_LEVEL]: { accept: [MFA_CONTEXT] } },
        allowIdpInitiated: true,
        defaultApp: DEMO_APP,
      },
    },
  };
}

async function answer(provider: Provider, url: string, request: IncomingMessage): Promise<Reply> {
  const { host, origin = url, cookie: cookies = '' } = request.headers;
  // Otherwise any web page could use it, by a form or by pointing a name of its own at 127.0.0.1.
  if (`http://${host}` !== url || origin !== url) return problemPage(403, `Open this identity provider at ${url}.`);
  const [, path, rawQuery = ''] = /^([^?]*)\??(.*)$/s.exec(request.url ?? '') ?? [];
  const route = provider.routes[`${request.method} ${path}`];
  if (!route) return problemPage(404, 'There is no such page.');
  const body = await readBody(request, MAX_BODY_BYTES);
  if (!body) return problemPage(413, 'The form is too large.');
  try {
    return route({ rawQuery, cookies, form: new URLSearchParams(body.toString()) });
  } catch (error) {
    if (!(error instanceof GatehouseError)) throw error;
    return problemPage(400, error.message);
  }
}

export async function startDemoIdp(data?: DataDirectory): Promise<DemoIdp> {
  const key = data?.read<SpKey>(KEY_FILE) ?? (await generateSpKey('Gatehouse demo IdP'));
  data?.write(KEY_FILE, key);
  const listener = await listen(0);
  // Gatehouse is on localhost, which is another site, so that browsers' cookie rules really apply.
  const url = `http://127.0.0.1:${listener.port}`;
  const endpoints = { signIn: { redirect: `${url}/sso` }, signOut: { redirect: `${url}/slo` } };
  const metadata = idpMetadata({ entityId: ENTITY_ID, certificates: [key.certificate], ...endpoints });
  const config = configFor(metadata);
  return {
    url,
    config,
    serve(issuer) {
      const settings = parseConfig(config).connections[CONNECTION]!;
      const provider = new Provider(key, metadata, serviceAddresses(issuer, CONNECTION, settings));
      listener.serve({
        async request(request, response) {
          const { status, headers, body } = await answer(provider, url, request);
          response.writeHead(status, { 'cache-control': 'no-store', ...headers }).end(body);
        },
      });
    },
    close: () => listener.close(),
  };
}
