import {
  assertionXml,
  idpMetadata,
  logoutRequestXml,
  logoutResponseXml,
  readSpMessage,
  responseXml,
  type MetadataFields,
  type ResponseFields,
  type SpMessage,
} from '../../infra/demo/idp/messages.ts';
import { send, type Binding, type Incoming } from '../../lambda/protocols/saml/bindings.ts';
import type { Status } from '../../lambda/protocols/saml/message.ts';
import type { Navigation, NameId, SpKey } from '../../lambda/protocols/types.ts';
import { tag } from '../../lambda/protocols/xml/write.ts';
import { testKey } from './keys.ts';
import { encryptFor, signWith, type EncryptOptions, type SignOptions } from './saml-crypto.ts';
import { federationMetadata, saml1AssertionXml, trustEnvelope } from './wsfed-messages.ts';

type Edit = (xml: string) => string;

/** What to do differently from a good response. */
export interface Changes extends Partial<ResponseFields> {
  sign?: 'assertion' | 'response' | 'both' | 'none';
  key?: SpKey;
  signature?: SignOptions;
  /** Encrypts the assertion for this certificate. */
  encryptFor?: string;
  encryption?: EncryptOptions;
  /** Edits the assertion before it is signed. */
  editAssertion?: Edit;
  /** Edits the assertion after it is signed, before it is encrypted or wrapped. */
  editSignedAssertion?: Edit;
  /** Edits the response before it is signed. */
  editResponse?: Edit;
  /** Edits the finished message. */
  tamper?: Edit;
}

export interface WsfedChanges extends Changes {
  token?: '1.1' | '2.0';
  envelope?: '2005' | '1.3' | 'none';
}

export interface LogoutChanges {
  binding?: Binding;
  relayState?: string;
  issuer?: string;
  now?: number;
  key?: SpKey;
  /** Edits the message before it is signed. */
  edit?: Edit;
}

/** Whom a response is for: our AuthnRequest, or without `id` a sign-in that starts at the IdP. */
export type Addressee = Pick<SpMessage, 'issuer' | 'acsUrl'> & { id?: string; relayState?: string };

export const ALICE = {
  nameId: { value: 'alice-0001', format: 'urn:oasis:names:tc:SAML:2.0:nameid-format:persistent' },
  attributes: { email: ['alice@acme.example'], name: ['Alice Example'], groups: ['staff', 'admins'] },
  sessionIndex: 'session-1',
};

const same: Edit = (xml) => xml;

/** A redirect's URL, a posted form's fields, or an adapter's departure, as a route receives it. */
export function incoming(sent: string | Navigation | Record<string, string>): Incoming {
  if (typeof sent === 'string') return { binding: 'redirect', rawQuery: new URL(sent).search.slice(1) };
  if (sent.kind === 'redirect') return incoming(sent.url);
  return { binding: 'post', params: new Map(Object.entries(sent.kind === 'post' ? sent.fields : sent)) };
}

/** An IdP without a server: it reads what Gatehouse sends, and makes really signed answers. */
export class TestIdp {
  static async create(origin = 'https://idp.example'): Promise<TestIdp> {
    return new TestIdp(origin, await testKey('Test IdP'));
  }

  readonly entityId: string;
  readonly signInUrl: string;
  readonly signOutUrl: string;
  readonly wsfedUrl: string;

  constructor(
    origin: string,
    public key: SpKey,
  ) {
    this.entityId = `${origin}/metadata`;
    this.signInUrl = `${origin}/sso`;
    this.signOutUrl = `${origin}/slo`;
    this.wsfedUrl = `${origin}/wsfed`;
  }

  metadata(changes: Partial<MetadataFields> = {}): string {
    return idpMetadata({
      entityId: this.entityId,
      certificates: [this.key.certificate],
      signIn: { redirect: this.signInUrl, post: this.signInUrl },
      signOut: { redirect: this.signOutUrl, post: this.signOutUrl },
      ...changes,
    });
  }

  wsfedMetadata(certificates = [this.key.certificate]): string {
    return federationMetadata(this.entityId, certificates, this.wsfedUrl);
  }

  /** Reads an AuthnRequest, a LogoutRequest or a LogoutResponse. */
  read(sent: Parameters<typeof incoming>[0]): SpMessage {
    return readSpMessage(incoming(sent));
  }

  responseXml(to: Addressee, changes: Changes = {}): string {
    const { sign = 'assertion', editResponse = same, tamper = same } = changes;
    const fields = this.fields(to, changes);
    const refused = changes.status && changes.status.code !== 'Success';
    const assertion = refused ? undefined : this.token(assertionXml(fields), changes, 'saml:EncryptedAssertion');
    const response = editResponse(responseXml(fields, assertion));
    return tamper(sign === 'response' || sign === 'both' ? this.sign(response, changes) : response);
  }

  /** The form that the browser posts to the ACS. */
  respond(to: Addressee, changes: Changes = {}): Record<string, string> {
    const SAMLResponse = Buffer.from(this.responseXml(to, changes)).toString('base64');
    return { SAMLResponse, ...(to.relayState && { RelayState: to.relayState }) };
  }

  wsfedResult(realm: string, changes: WsfedChanges = {}): string {
    const { token = '1.1', envelope = '2005', tamper = same } = changes;
    const fields = this.fields({ issuer: realm, acsUrl: realm }, changes);
    const signed = this.token(token === '1.1' ? saml1AssertionXml(fields) : assertionXml(fields), changes);
    return tamper(envelope === 'none' ? signed : trustEnvelope(signed, envelope));
  }

  /** The form that the browser posts to `wreply`, in answer to the URL that it was sent to. */
  respondWsfed(requestUrl: string, changes: WsfedChanges = {}): Record<string, string> {
    const { wtrealm, wctx } = Object.fromEntries(new URL(requestUrl).searchParams);
    return { wa: 'wsignin1.0', wresult: this.wsfedResult(wtrealm, changes), wctx };
  }

  logoutRequest(sloUrl: string, changes: LogoutChanges & { nameId?: NameId; sessionIndexes?: string[] } = {}) {
    const defaults = { nameId: ALICE.nameId, sessionIndexes: [ALICE.sessionIndex] };
    const xml = logoutRequestXml({ ...this.header(sloUrl), ...defaults, ...changes });
    return this.send(sloUrl, 'SAMLRequest', xml, changes);
  }

  logoutResponse(
    sloUrl: string,
    to: Pick<SpMessage, 'id' | 'relayState'>,
    changes: LogoutChanges & { status?: Status } = {},
  ) {
    const xml = logoutResponseXml({ ...this.header(sloUrl), inResponseTo: to.id, ...changes });
    return this.send(sloUrl, 'SAMLResponse', xml, { relayState: to.relayState, ...changes });
  }

  private header(destination: string) {
    return { issuer: this.entityId, destination, now: Date.now() };
  }

  private send(
    url: string,
    parameter: 'SAMLRequest' | 'SAMLResponse',
    xml: string,
    changes: LogoutChanges,
  ): Navigation {
    const { binding = 'redirect', relayState, edit = same, key = this.key } = changes;
    return send({ binding, url }, { parameter, xml: edit(xml), relayState }, key);
  }

  private fields(to: Addressee, changes: Changes): ResponseFields {
    const addressed = { audience: to.issuer, acsUrl: to.acsUrl, inResponseTo: to.id };
    return { issuer: this.entityId, now: Date.now(), ...addressed, ...ALICE, ...changes };
  }

  private token(xml: string, changes: Changes, encryptedTag?: string): string {
    const { sign = 'assertion', editAssertion = same, editSignedAssertion = same } = changes;
    const edited = editAssertion(xml);
    const signed = editSignedAssertion(sign === 'assertion' || sign === 'both' ? this.sign(edited, changes) : edited);
    if (!changes.encryptFor) return signed;
    const encrypted = encryptFor(changes.encryptFor, signed, changes.encryption);
    return encryptedTag ? tag(encryptedTag, {}, encrypted) : encrypted;
  }

  private sign(xml: string, { key = this.key, signature }: Changes): string {
    return signWith(xml, key, signature);
  }
}
