// The authorization code flow with PKCE, by hand. In a real app, use an OpenID Connect library.
const page = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Orders</title>
<style>body { max-width: 30rem; margin: 3rem auto; padding: 0 1rem; font: 1rem/1.5 system-ui } input, button { font: inherit }</style>
<main>
<h1>Orders</h1>
<p id="status" role="status"></p>
<button id="signIn">Sign in</button>
<ul id="orders"></ul>
<form id="order" hidden><label>Product <input name="product" required></label> <button>Order</button></form>
</main>
<script type="module">
  const issuer = ${JSON.stringify(process.env.ISSUER)};
  const app = { client_id: 'web', redirect_uri: location.origin + '/' };
  const element = (id) => document.getElementById(id);
  const say = (text) => (element('status').textContent = text);
  const base64url = (bytes) => btoa(String.fromCharCode(...new Uint8Array(bytes))).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');
  const random = () => base64url(crypto.getRandomValues(new Uint8Array(32)));
  let headers;

  element('signIn').onclick = async () => {
    const [state, verifier] = [random(), random()];
    sessionStorage.setItem(state, verifier);
    const code_challenge = base64url(await crypto.subtle.digest('SHA-256', new TextEncoder().encode(verifier)));
    const query = { ...app, response_type: 'code', state, code_challenge, code_challenge_method: 'S256' };
    location.assign(issuer + '/authorize?' + new URLSearchParams(query));
  };

  async function showOrders() {
    const response = await fetch('/orders', { headers });
    [element('signIn').hidden, element('order').hidden] = [response.ok, !response.ok];
    if (!response.ok) return say('Sign in again.');
    const orders = await response.json();
    say('Orders of your company: ' + orders.length);
    element('orders').replaceChildren(...orders.map(({ product }) => Object.assign(document.createElement('li'), { textContent: product })));
  }

  element('order').onsubmit = async (event) => {
    event.preventDefault();
    const body = JSON.stringify({ product: event.target.product.value });
    const response = await fetch('/orders', { method: 'POST', headers, body });
    if (response.status === 403) say('Only buyers can order.');
    else await showOrders();
  };

  const answer = new URLSearchParams(location.search);
  const code_verifier = sessionStorage.getItem(answer.get('state'));
  if (code_verifier) {
    sessionStorage.removeItem(answer.get('state'));
    history.replaceState(null, '', '/');
    const body = new URLSearchParams({ ...app, grant_type: 'authorization_code', code: answer.get('code'), code_verifier });
    const tokens = answer.has('code') ? await (await fetch(issuer + '/token', { method: 'POST', body })).json() : Object.fromEntries(answer);
    headers = { authorization: 'Bearer ' + tokens.access_token, 'content-type': 'application/json' };
    if (tokens.access_token) await showOrders();
    else say(tokens.error_description);
  }
</script>
</html>`;

export const handler = async () => ({
  statusCode: 200,
  headers: { 'content-type': 'text/html; charset=utf-8', 'content-security-policy': "frame-ancestors 'none'" },
  body: page,
});
