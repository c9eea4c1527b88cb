/** Adds to a URL's query and leaves the rest as it was written. */
export function withQuery(url: string, params: Record<string, string | undefined>): string {
  const query = new URLSearchParams(
    Object.entries(params).filter((entry): entry is [string, string] => entry[1] !== undefined),
  ).toString();
  const [base = '', fragment = ''] = url.split(/(#.*)/s);
  return query ? `${base}${base.includes('?') ? '&' : '?'}${query}${fragment}` : url;
}

/** The origin of a URL that every URL parser would read alike, or nothing. */
export function originOf(url: string): string | undefined {
  const plain = /^https?:\/\/[^/?#\\@\s]+([/?#]\P{Cc}*)?$/iu.test(url) && URL.canParse(url);
  return plain ? new URL(url).origin : undefined;
}
