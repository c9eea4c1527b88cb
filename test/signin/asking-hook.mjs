// Passes its event to the URL in the person's name, and answers as that does.
export async function handler(event) {
  const post = { method: 'POST', body: JSON.stringify(event), headers: { connection: 'close' } };
  return (await fetch(event.claims.name, post)).json();
}
