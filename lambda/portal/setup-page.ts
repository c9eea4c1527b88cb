import type { ServiceAddresses } from '../config/addresses.ts';
import type { Report } from '../errors/checks.ts';
import { hiddenFields, html, type Content } from '../http/pages/html.ts';
import { page } from '../http/pages/layout.ts';
import type { Reply } from '../http/reply.ts';

export interface Setup {
  token: string;
  customer: string;
  addresses: ServiceAddresses;
  /** SAML only. */
  certificateUrl?: string;
  idpEntityId?: string;
  test?: { report: Report; profile?: Record<string, unknown> };
  warnings?: string[];
  problem?: string;
}

const MAX_SHOWN_VALUES = 20;

const COPY_SCRIPT = `for(const b of document.querySelectorAll('[data-copy]')){b.hidden=false;b.onclick=async()=>{await navigator.clipboard.writeText(b.dataset.copy);b.textContent='Copied';setTimeout(()=>b.textContent='Copy',1500)}}`;

const STYLE = `
header,main{max-width:44rem}
h2{margin:2rem 0 .5rem;padding-top:1.25rem;border-top:1px solid var(--line);font-size:1.1rem}
h3{margin:1.25rem 0 .25rem;font-size:1rem}
dl{margin:0 0 1rem}
dt{margin-top:.6rem;color:var(--soft);font-size:.875rem}
dd{display:flex;gap:.75rem;align-items:center;justify-content:space-between;margin:0}
dd button{flex:none;width:auto;margin:0;padding:.25rem .7rem;font-size:.875rem}
.good{color:var(--good)}
.warning{padding-left:.75rem;border-left:3px solid #c58a00}
[tabindex]{outline:none}
textarea{resize:vertical}
::file-selector-button{margin-right:.75rem;padding:.25rem .7rem;border:1px solid var(--edge);border-radius:.4rem;background:var(--page);color:inherit;font:inherit}
@media (min-width:40rem){form>button{width:auto;min-width:12rem}}
`;

/** Each step loads the page anew. This takes the reader to its outcome, which may be far down. */
const LATEST = html` tabindex="-1" autofocus`;

const copyable = (label: string, value: string) =>
  html`<dt>${label}</dt><dd><code>${value}</code><button type="button" class="plain" data-copy="${value}" aria-label="Copy: ${label}" hidden>Copy</button></dd>`;

function shown(value: unknown): string {
  const values = [value].flat().map(String);
  const rest = values.length - MAX_SHOWN_VALUES;
  return values.slice(0, MAX_SHOWN_VALUES).join(', ') + (rest > 0 ? `, and ${rest} more` : '');
}

/** Remedies put the names of settings in backticks. */
const withCode = (text = '') => text.split('`').map((part, index) => (index % 2 ? html`<code>${part}</code>` : part));

const pairs = (entries: [string, unknown][]) =>
  html`<dl>${entries.map(([name, value]) => html`<dt>${name}</dt><dd><code>${shown(value)}</code></dd>`)}</dl>`;

function testResult({ report, profile = {} }: NonNullable<Setup['test']>, isLatest: boolean): Content {
  if (!report.accepted) {
    const failed = report.checks.filter(({ status }) => status === 'failed');
    return html`<p class="problem" role="alert"${isLatest && LATEST}>The test failed (${report.code}). ${report.detail}</p>
${failed.map(({ name, expected, received }) =>
  pairs([
    ['Check', name],
    ['Expected', expected ?? '–'],
    ['Received', received ?? '–'],
  ]),
)}<p>${withCode(report.remedy)}</p>`;
  }
  const { idp_sub, email, name, groups } = profile;
  const mapped = Object.entries({ 'User ID': idp_sub, 'E-mail address': email, Name: name, Groups: groups });
  const custom = Object.entries(profile).filter(
    ([claim]) => !['idp_sub', 'email', 'email_verified', 'name', 'groups', 'roles'].includes(claim),
  );
  return html`<p class="good" role="status"${isLatest && LATEST}>The test passed. Nobody was signed in.</p>
${report.checks.map(({ name: check, status, received }) => status === 'warning' && html`<p class="warning">${check}: ${received}</p>`)}
<h3>What your provider sent</h3>${pairs([['Subject', report.subject], ...Object.entries(report.attributes ?? {})])}
<h3>How we read it</h3>${pairs([...mapped.map(([label, value]): [string, unknown] => [label, value ?? 'not found']), ...custom])}`;
}

export function setupPage({
  token,
  customer,
  addresses,
  certificateUrl,
  idpEntityId,
  test,
  warnings = [],
  problem,
}: Setup): Reply {
  const fields = (step: string) => hiddenFields(Object.entries({ token, step }));
  const step = (name: string, label: string, enabled: boolean, plain: boolean) =>
    html`<form method="post" action="/setup">${fields(name)}<button${plain && html` class="plain"`}${!enabled && html` disabled`}>${label}</button></form>`;
  const passed = test?.report.accepted ?? false;
  const content = html`<p>Connect your identity provider in four steps. Nobody can sign in with it until the last one.</p>
<h2>1. Add us to your identity provider</h2>
<p>Import our <a href="${addresses.metadataUrl}">metadata</a>, or enter these by hand.${certificateUrl && html` If you are asked for it, here is our <a href="${certificateUrl}">certificate</a>.`}</p>
<dl>${copyable(certificateUrl ? 'Entity ID (audience)' : 'Realm (identifier)', addresses.entityId)}${copyable('Reply URL', addresses.callbackUrl)}
${certificateUrl && copyable('Sign-out URL', addresses.signedOutUrl)}${copyable('Metadata URL', addresses.metadataUrl)}</dl>
<h2>2. Give us its metadata</h2>
${problem && html`<p class="problem" role="alert"${LATEST}>${problem}</p>`}
${idpEntityId && html`<p class="good" role="status"${!problem && !test && LATEST}>Saved: <code>${idpEntityId}</code></p>`}${warnings.map((warning) => html`<p class="warning">${warning}</p>`)}
<form method="post" action="/setup" enctype="multipart/form-data">${fields('metadata')}
<label>Upload the file<input type="file" name="file" accept=".xml,text/xml,application/xml"></label>
<label>Or paste its text<textarea name="metadata" rows="3" spellcheck="false"></textarea></label>
<button${idpEntityId && html` class="plain"`}>Save metadata</button></form>
<h2>3. Test it</h2>
${test ? testResult(test, !problem) : html`<p>Sign in at your provider, and see what it sends us. This opens no session.</p>`}
${step('test', test ? 'Test again' : 'Run a test sign-in', idpEntityId !== undefined, passed)}
<h2>4. Switch it on</h2>
<p>After a test has passed, your people can start signing in. This link then stops working.</p>
${step('switch-on', 'Switch on', passed, false)}`;
  return page(`Set up single sign-on for ${customer}`, content, { script: COPY_SCRIPT, extraStyle: STYLE });
}

export function setupDonePage(loginUrl: string): Reply {
  return page(
    'Single sign-on is on',
    html`<p>Your people can now sign in at <a href="${loginUrl}">${loginUrl}</a>.</p><p>You can close this tab.</p>`,
  );
}
