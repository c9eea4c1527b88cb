import { setTimeout } from 'node:timers/promises';

// Answers with the JSON in the person's name, and otherwise adds what it was called with as a claim.
export async function handler(event) {
  const { name } = event.claims;
  if (name === 'throw') throw new Error('The database is down.');
  if (name === 'slow') return setTimeout(8000, { allow: true });
  return name === 'Alice Example' ? { allow: true, claims: { seen: event } } : JSON.parse(name);
}
