const LOOPBACK = /^(http:\/\/(?:127\.0\.0\.1|\[::1\]))(?::\d{1,5})?(?=[/?]|$)/;

/** Matches exactly, but for the port of a loopback address, which a native app cannot know beforehand (RFC 8252 §7.3). */
export function isRegistered(uri: string, registered: string[]): boolean {
  const withoutPort = (each: string) => each.replace(LOOPBACK, '$1');
  return URL.canParse(uri) && registered.some((each) => withoutPort(each) === withoutPort(uri));
}
