// Signs in to a stack on this machine as anyone: the real routes, and an assertion signed with the demo IdP's key.
import { setTimeout as sleep } from 'node:timers/promises';
import { BASE_LEVEL } from '../../lambda/authorizer/contract.ts';
import { allowsConnection, signsPeopleIn } from '../../lambda/config/app-traits.ts';
import { isLoopbackHost } from '../../lambda/config/values.ts';
import { catalog, GatehouseError, hasCode, type ErrorCode } from '../../lambda/errors/index.ts';
import type { SpKey } from '../../lambda/protocols/types.ts';
import { createAdminClient, findStack, type AdminClient, type App, type Connection } from '../admin-client/index.ts';
import { readDataFile } from '../local/data-directory.ts';
import { readSpMessage } from './idp/messages.ts';
import { personWith } from './idp/people.ts';
import { entityIdFor, KEY_FILE, StandIn } from './idp/stand-in.ts';
import { DEMO_APP } from './settings.ts';
import { checkTokenRequest, type TokenRequest } from './token-request.ts';
import { codeFlow, expectAnswer, UserAgent, type Answer } from './user-agent.ts';

/** How long a function may go on with its copy of an app that has changed. */
const SPREAD_MS = 5000;

type Warn = (message: string) => void;

export interface AccessToken {
  access_token: string;
  token_type: string;
  expires_in: number;
}

async function listed<Item>(items: AsyncIterable<Item>): Promise<Item[]> {
  const all: Item[] = [];
  for await (const item of items) all.push(item);
  return all;
}

const namesOf = (entries: { name: string }[]) => entries.map(({ name }) => name).join(', ') || 'none';

const usesDemoIdp = ({ name, idp }: Connection) => idp?.entityId === entityIdFor(name);

function pickConnection(all: Connection[], name: string | undefined): Connection {
  const usable = all.filter(usesDemoIdp);
  const found = name === undefined && usable.length === 1 ? usable[0] : all.find((each) => each.name === name);
  if (found && usesDemoIdp(found)) return found;
  const offer = `The demo IdP stands in for: ${namesOf(usable)}.`;
  if (found) throw new Error(`"${name}" is not a SAML connection that the stack declares. ${offer}`);
  throw new Error(`${name === undefined ? 'Name a connection' : `There is no connection "${name}"`}. ${offer}`);
}

function pickApp(all: App[], name: string | undefined, connection: Connection, warn: Warn): App {
  const candidates = all.filter(({ settings }) => signsPeopleIn(settings));
  const admits = (app: App) => app.enabled && allowsConnection(app.settings, connection);
  const { settings } = connection;
  const wanted = name ?? (settings.type === 'saml' ? settings.defaultApp : undefined);
  const own = candidates.filter((app) => app.name !== DEMO_APP).sort((a, b) => a.createdAt.localeCompare(b.createdAt));
  const found = wanted ? candidates.find((app) => app.name === wanted) : (own.find(admits) ?? own[0] ?? candidates[0]);
  const others = own.filter((app) => admits(app) && app.settings.audience !== found?.settings.audience);
  if (found && !wanted && others.length > 0)
    warn(`No app was named, so the token is for "${found.name}". These have other audiences: ${namesOf(others)}.`);
  if (found) return found;
  const problem = wanted ? `There is no app "${wanted}" that` : 'There is no app that';
  throw new Error(`${problem} people sign in to. Apps with origins or redirectUris: ${namesOf(candidates)}.`);
}

/** Gives the answer, unless it is one of Gatehouse's refusals: a page, JSON, or an error sent to the app. */
function unlessRefused(answer: Answer): Answer {
  const sent = URL.canParse(answer.location) ? new URL(answer.location).searchParams.get('error_description') : null;
  const code = answer.code ?? /\((\w+), [\w-]+\)$/.exec(sent ?? '')?.[1];
  if (code && Object.hasOwn(catalog, code)) {
    throw new GatehouseError(code as ErrorCode, {
      detail: `The sign-in was refused: ${catalog[code as ErrorCode].message}`,
    });
  }
  return answer.status < 400 ? answer : expectAnswer(answer, 200);
}

export class LocalSignIn {
  private readonly secrets = new Map<string, Promise<{ id: string; secret: string; addedAt: number }>>();

  private constructor(
    private readonly admin: AdminClient,
    private readonly key: SpKey,
    private readonly issuer: string,
    /** Where the broker listens, also if a proxy has the issuer's address. */
    private readonly url: string,
    private readonly warn: Warn,
  ) {}

  static async to(data: string, warn: Warn): Promise<LocalSignIn> {
    const found = await findStack({ data });
    const { origin, protocol, hostname } = new URL(found.adminUrl);
    if (protocol !== 'http:' || !isLoopbackHost(hostname)) throw new Error(`${origin} is not on this machine.`);
    const key = readDataFile<SpKey>(data, KEY_FILE);
    const admin = createAdminClient(found);
    if (key && (await listed(admin.connections.all())).some(usesDemoIdp))
      return new LocalSignIn(admin, key, found.issuer, origin, warn);
    throw new Error(
      'The demo IdP stands in for no connection. Declare a SAML one, and start `gatehouse dev` with --demo-idp.',
    );
  }

  async token(request: TokenRequest): Promise<AccessToken> {
    checkTokenRequest(request);
    const connection = pickConnection(await listed(this.admin.connections.all()), request.connection);
    const app = pickApp(await listed(this.admin.apps.all()), request.app, connection, this.warn);
    const { level = BASE_LEVEL } = request;
    const levels = [BASE_LEVEL, ...Object.keys(connection.settings.levels)];
    if (!levels.includes(level))
      throw new Error(`The connection "${connection.name}" has no level "${level}". It has: ${levels.join(', ')}.`);

    const { secret, addedAt = -Infinity } = (await this.secretOf(app)) ?? {};
    for (;;) {
      const isNew = Date.now() - addedAt < SPREAD_MS;
      try {
        return await this.signIn(connection, app, request, secret);
      } catch (error) {
        if (!isNew || !hasCode(error, 'client_without_credentials', 'client_refused')) throw error;
        await sleep(500);
      }
    }
  }

  /** Takes back the secrets that confidential apps were given. */
  async close(): Promise<void> {
    for (const [app, adding] of this.secrets) {
      const added = await adding.catch(() => undefined);
      if (added) await this.admin.apps.removeSecret(app, added.id);
    }
  }

  private secretOf({ name, settings }: App) {
    if (settings.confidential && !this.secrets.has(name)) {
      const adding = this.admin.apps.addSecret(name).then((added) => ({ ...added, addedAt: Date.now() }));
      this.secrets.set(name, adding);
    }
    return this.secrets.get(name);
  }

  private async signIn(connection: Connection, app: App, request: TokenRequest, client_secret?: string) {
    const browser = new UserAgent(this.url);
    const { redirectUris, origins, scopes } = app.settings;
    const wanted = { connection: connection.name, ...(request.level && { level: request.level }) };
    const tokenIn = (answer: Answer) => JSON.parse(unlessRefused(answer).body) as AccessToken;

    if (!redirectUris[0]) {
      await this.answerAtIdp(browser, await browser.get('/login', { app: app.name, ...wanted }), connection, request);
      return tokenIn(await browser.post(`/token/refresh?app=${app.name}`, origins[0]));
    }
    const { query, redeeming } = codeFlow(app.name, redirectUris[0], ['openid', ...scopes].join(' '));
    const started = await browser.get('/authorize', { ...query, ...wanted });
    const { location } = await this.answerAtIdp(browser, started, connection, request);
    const fields = {
      ...redeeming(new URL(location).searchParams.get('code')!),
      ...(client_secret && { client_secret }),
    };
    return tokenIn(await new UserAgent(this.url).post('/token', undefined, fields));
  }

  /** Reads the AuthnRequest off the redirect, and posts what the demo IdP would. */
  private async answerAtIdp(browser: UserAgent, redirect: Answer, connection: Connection, request: TokenRequest) {
    const { name, settings } = connection;
    const { email, groups = [], level, attributes } = request;
    const idp = new URL(unlessRefused(redirect).location);
    const asked = readSpMessage({ binding: 'redirect', rawQuery: idp.search.slice(1) });
    const standIn = new StandIn(this.key, this.issuer, name, settings as StandIn['settings']);
    const person = { ...personWith(email, [...groups]), attributes, ...(request.name && { name: request.name }) };
    const form = { SAMLResponse: standIn.response({ person, level }, asked), RelayState: asked.relayState ?? '' };
    return unlessRefused(await browser.post(new URL(standIn.sp.callbackUrl).pathname, idp.origin, form));
  }
}
