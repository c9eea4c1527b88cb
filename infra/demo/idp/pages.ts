import { hiddenFields, html, type Content } from '../../../lambda/http/pages/html.ts';
import { page, type PageOptions } from '../../../lambda/http/pages/layout.ts';
import type { Reply } from '../../../lambda/http/reply.ts';
import { peopleAt, type Person } from './people.ts';

const STYLE = `
.tile{text-align:left}
.tile small{display:block;color:var(--soft);font-size:.875rem;font-weight:400}
`;

const form = (action: string, fields: Record<string, string>, button: Content) =>
  html`<form method="post" action="${action}">${hiddenFields(Object.entries(fields))}${button}</form>`;

const tile = (title: string, detail: string) =>
  html`<button class="plain tile">${title} <small>${detail}</small></button>`;

const NOTE = html`<p class="note">This stands in for a customer's identity provider. It runs only on this machine and asks for no password, but its SAML signatures are real.</p>`;

const anyoneFields = (domain: string) => html`<p class="or">or anyone else</p>
<label>E-mail address<input type="email" name="email" placeholder="someone@${domain}" required></label>
<label>Groups, with commas between them<input type="text" name="groups" autocapitalize="none"></label>
<button>Sign in</button>`;

export type Pages = ReturnType<typeof pagesFor>;

/** The pages of one company's stand-in. */
export function pagesFor(company: string, domain: string) {
  const branding = { name: `${company} demo IdP`, color: '#0b7a63', hasLogo: false };
  const idpPage = (title: string, content: Content, options?: PageOptions) =>
    page(title, content, { branding, extraStyle: STYLE, ...options });

  return {
    /** `request` is the query of the AuthnRequest that is waiting, if there is one. */
    signIn(request = ''): Reply {
      const people = peopleAt(domain).map(({ id, name, email, groups }) =>
        form('/sign-in', { request, person: id }, tile(name, `${email} · ${groups.join(', ')}`)),
      );
      return idpPage('Choose who to be', html`${people}${form('/sign-in', { request }, anyoneFields(domain))}${NOTE}`);
    },

    secondFactor({ name }: Person, request: string): Reply {
      const content = html`<p>The app asks for a second factor from <strong>${name}</strong>. A real provider would now ask for a security key or a code.</p>
${form('/second-factor', { request, answer: 'approve' }, html`<button>Approve</button>`)}
${form('/second-factor', { request, answer: 'deny' }, html`<button class="plain">Deny</button>`)}`;
      return idpPage('Confirm that it is you', content);
    },

    portal({ name }: Person, app: string): Reply {
      const content = html`<p>You are signed in to ${company} as <strong>${name}</strong>.</p>
${form('/launch', {}, tile(`Open ${app}`, 'A sign-in that starts at the identity provider'))}
${form('/sign-out', {}, tile('Sign out everywhere', 'Single Logout ends the Gatehouse session too'))}${NOTE}`;
      return idpPage('Your apps', content);
    },

    answer(url: string, fields: Record<string, string>): Reply {
      const content = form(url, fields, html`<p>Taking you to the app.</p><button>Continue</button>`);
      return idpPage('One moment', content, { script: 'document.forms[0].submit()' });
    },

    problem(status: number, problem: string): Reply {
      const content = html`<p>${problem}</p><a class="button plain" href="/">Start again</a>`;
      return idpPage('That did not work', content, { status });
    },
  };
}
