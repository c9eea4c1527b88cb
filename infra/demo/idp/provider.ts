// What the demo IdP does. It answers only to the one address that it was given, so it checks no request's signature.
import { parse, serialize } from 'cookie';
import type { ServiceAddresses } from '../../../lambda/config/addresses.ts';
import { redirect, type Reply } from '../../../lambda/http/reply.ts';
import { send, type Outgoing } from '../../../lambda/protocols/saml/bindings.ts';
import type { SpKey } from '../../../lambda/protocols/types.ts';
import { signXml } from '../../../lambda/protocols/xml/write.ts';
import { randomId } from '../../../lambda/runtime/crypto.ts';
import * as messages from './messages.ts';
import { answerPage, portalPage, problemPage, secondFactorPage, signInPage } from './pages.ts';
import { PEOPLE, type Person } from './people.ts';

/** It holds no port, so that it stays the same from one start to the next. */
export const ENTITY_ID = 'urn:gatehouse:demo-idp';
export const MFA_CONTEXT = 'https://refeds.org/profile/mfa';

const COOKIE = 'demo-idp';
const PERSISTENT = 'urn:oasis:names:tc:SAML:2.0:nameid-format:persistent';

interface Session {
  person: Person;
  index: string;
  authenticatedAt: number;
  secondFactor: boolean;
}

export interface Visit {
  rawQuery: string;
  form: URLSearchParams;
  cookies: string;
}

const nameIdOf = ({ person }: Session) => ({ value: person.id, format: PERSISTENT });
const read = (rawQuery: string) => messages.readSpMessage({ binding: 'redirect', rawQuery });

export class Provider {
  private readonly sessions = new Map<string, Session>();

  readonly routes: Record<string, (visit: Visit) => Reply> = {
    'GET /': (visit) => this.withSession(visit, '', ({ person }) => portalPage(person)),
    'GET /metadata': () => ({ status: 200, headers: { 'content-type': 'application/xml' }, body: this.metadata }),
    'GET /sso': (visit) =>
      read(visit.rawQuery).forceAuthn
        ? signInPage(visit.rawQuery)
        : this.withSession(visit, visit.rawQuery, (session) => this.proceed(session, visit.rawQuery)),
    'POST /sign-in': (visit) => this.signIn(visit),
    'POST /second-factor': (visit) => this.takeSecondFactor(visit),
    'POST /launch': (visit) => this.withSession(visit, '', (session) => this.vouchFor(session)),
    'POST /sign-out': (visit) => this.withSession(visit, '', (session) => this.startSignOut(session)),
    'GET /slo': (visit) => this.takeSignOutMessage(visit),
  };

  constructor(
    private readonly key: SpKey,
    private readonly metadata: string,
    private readonly sp: ServiceAddresses,
  ) {}

  private withSession({ cookies }: Visit, request: string, next: (session: Session) => Reply): Reply {
    const session = this.sessions.get(parse(cookies)[COOKIE] ?? '');
    return session ? next(session) : signInPage(request);
  }

  private signIn({ form }: Visit): Reply {
    const person = PEOPLE.find(({ id }) => id === form.get('person'));
    if (!person) return problemPage(400, 'There is no such person at Acme.');
    const [id, request] = [randomId(), form.get('request')];
    const session = { person, index: randomId(), authenticatedAt: Date.now(), secondFactor: false };
    const reply = request ? this.proceed(session, request) : redirect('/', 303);
    this.sessions.set(id, session);
    const cookie = serialize(COOKIE, id, { path: '/', httpOnly: true, sameSite: 'lax' });
    return { ...reply, headers: { ...reply.headers, 'set-cookie': cookie } };
  }

  private proceed(session: Session, rawQuery: string): Reply {
    const request = read(rawQuery);
    return request.authnContexts.includes(MFA_CONTEXT) && !session.secondFactor
      ? secondFactorPage(session.person, rawQuery)
      : this.vouchFor(session, request);
  }

  private takeSecondFactor(visit: Visit): Reply {
    const rawQuery = visit.form.get('request') ?? '';
    const request = read(rawQuery);
    return this.withSession(visit, rawQuery, (session) => {
      if (visit.form.get('answer') === 'approve') {
        return this.vouchFor(Object.assign(session, { secondFactor: true, authenticatedAt: Date.now() }), request);
      }
      const status = { code: 'Responder', subcode: 'AuthnFailed', message: 'The second factor was denied.' };
      const xml = signXml(messages.responseXml({ ...this.addressedTo(request), status }), this.key);
      return this.answer(Buffer.from(xml).toString('base64'), request);
    });
  }

  private vouchFor(session: Session, request?: messages.SpMessage): Reply {
    const { name, email, groups } = session.person;
    const fields = {
      ...this.addressedTo(request),
      nameId: nameIdOf(session),
      attributes: { name: [name], email: [email], groups },
      authnContext: session.secondFactor ? MFA_CONTEXT : undefined,
      authenticatedAt: session.authenticatedAt,
      sessionIndex: session.index,
    };
    return this.answer(messages.signedResponse(fields, this.key), request);
  }

  private addressedTo(request?: messages.SpMessage) {
    const { entityId: audience, callbackUrl: acsUrl } = this.sp;
    return { issuer: ENTITY_ID, audience, acsUrl, inResponseTo: request?.id, now: Date.now() };
  }

  private answer(SAMLResponse: string, request?: messages.SpMessage): Reply {
    const RelayState = request?.relayState;
    return answerPage(this.sp.callbackUrl, { SAMLResponse, ...(RelayState && { RelayState }) });
  }

  private startSignOut(session: Session): Reply {
    this.end(session.index);
    const named = { nameId: nameIdOf(session), sessionIndexes: [session.index] };
    return this.sendToSp({ parameter: 'SAMLRequest', xml: messages.logoutRequestXml({ ...this.header(), ...named }) });
  }

  private takeSignOutMessage({ rawQuery }: Visit): Reply {
    const { kind, id, sessionIndex, relayState } = read(rawQuery);
    if (kind === 'LogoutResponse') return redirect('/', 303);
    this.end(sessionIndex);
    const xml = messages.logoutResponseXml({ ...this.header(), inResponseTo: id });
    return this.sendToSp({ parameter: 'SAMLResponse', xml, relayState });
  }

  private end(sessionIndex: string | undefined): void {
    for (const [id, { index }] of this.sessions) if (index === sessionIndex) this.sessions.delete(id);
  }

  private header() {
    return { issuer: ENTITY_ID, destination: this.sp.signedOutUrl, now: Date.now() };
  }

  private sendToSp(message: Outgoing): Reply {
    const { url } = send({ binding: 'redirect', url: this.sp.signedOutUrl }, message, this.key) as { url: string };
    return redirect(url, 303);
  }
}
