import { createHash, randomBytes } from 'node:crypto';
import { reasonOf } from '../admin-client/errors.ts';

export const TIMEOUT_MS = 35_000;

export interface Answer {
  status: number;
  location: string;
  headers: Headers;
  body: string;
  /** Gatehouse's code for a refusal, from its page or its JSON. */
  code?: string;
  reference?: string;
}

const fieldOf = (body: string, name: string) =>
  new RegExp(`(?:${name}: <code>|"${name}":")([\\w-]+)`, 'i').exec(body)?.[1];

/** Throws unless the answer is as it should be, with what the owner needs to look it up. */
export function expectAnswer(answer: Answer, status: number, code?: string): Answer {
  if (answer.status === status && (code === undefined || answer.code === code)) return answer;
  const describe = (...parts: (string | number | undefined)[]) => parts.filter(Boolean).join(' ');
  const { reference } = answer;
  const received = describe(answer.status, answer.code, reference && `(reference ${reference})`);
  throw new Error(`Expected HTTP ${describe(status, code)}, and got ${received}.`);
}

/** The parameters of a code flow with PKCE: those that ask for the code, and those that redeem it. */
export function codeFlow(client_id: string, redirect_uri: string, scope = 'openid') {
  const code_verifier = randomBytes(32).toString('base64url');
  const code_challenge = createHash('sha256').update(code_verifier).digest('base64url');
  return {
    query: { client_id, redirect_uri, response_type: 'code', scope, code_challenge, code_challenge_method: 'S256' },
    redeeming: (code: string) => ({ client_id, redirect_uri, grant_type: 'authorization_code', code, code_verifier }),
  };
}

/** As much of a browser as one sign-in needs: it keeps the issuer's cookies, and follows no redirect. */
export class UserAgent {
  private readonly cookies = new Map<string, string>();

  constructor(private readonly issuer: string) {}

  /** A query that is text is sent as it is. */
  get(path: string, query: Record<string, string> | string): Promise<Answer> {
    const search = typeof query === 'string' ? query : new URLSearchParams(query).toString();
    return this.send(search ? `${path}?${search}` : path, 'GET');
  }

  post(path: string, origin: string | undefined, fields: Record<string, string> = {}): Promise<Answer> {
    return this.send(path, 'POST', origin && { origin }, new URLSearchParams(fields));
  }

  /** The same browser, as it is now. */
  copy(): UserAgent {
    const copy = new UserAgent(this.issuer);
    for (const [name, value] of this.cookies) copy.cookies.set(name, value);
    return copy;
  }

  private async send(path: string, method: string, headers = {}, body?: URLSearchParams): Promise<Answer> {
    const cookie = [...this.cookies].map((pair) => pair.join('=')).join('; ');
    const response = await fetch(this.issuer + path, {
      method,
      body,
      headers: { ...headers, ...(cookie && { cookie }) },
      redirect: 'manual',
      signal: AbortSignal.timeout(TIMEOUT_MS),
    }).catch((error: unknown) => {
      throw new Error(`Cannot reach ${this.issuer}: ${reasonOf(error)}`);
    });
    for (const header of response.headers.getSetCookie()) {
      const [, name = '', value] = /^([^=]*)=([^;]*)/.exec(header) ?? [];
      if (value) this.cookies.set(name, value);
      else this.cookies.delete(name);
    }
    const text = await response.text();
    const [code, reference] = response.ok ? [] : [fieldOf(text, 'code'), fieldOf(text, 'reference')];
    const location = response.headers.get('location') ?? '';
    return { status: response.status, location, headers: response.headers, body: text, code, reference };
  }
}
