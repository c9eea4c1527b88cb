// Its claim repeats what it was asked, so an answer that is used for another app, or for too long, shows in the token.
export async function handler({ app, claims: { groups = [], roles = [] } }) {
  const [name] = app.split('-');
  if (name === 'office' && roles.length === 0) return { allow: false };
  return { allow: true, claims: { verdict: [name, ...[...groups, ...roles].sort()].join(' ') } };
}
