import { parseConnection } from '../../lambda/config/parse.ts';
import { rolesOf } from '../../lambda/sessions/roles.ts';

test.each([
  ['no mapping gives no claim', {}, ['it'], undefined],
  ['any one of its groups gives a role', { admin: ['it', 'ops'], finance: ['money'] }, ['ops'], ['admin']],
  ["a group with a role's name gives nothing", { admin: ['it'] }, ['admin'], []],
  ['no groups give no roles', { admin: ['it'] }, undefined, []],
])('%s', (_, roles, groups, expected) => {
  expect(rolesOf(groups && new Set(groups), parseConnection({ type: 'saml', roles }, 'acme'))).toEqual(expected);
});
