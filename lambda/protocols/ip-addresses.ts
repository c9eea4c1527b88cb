import ipaddr from 'ipaddr.js';

const GLOBAL_UNICAST = ipaddr.IPv6.parseCIDR('2000::/3');
const NAT64 = ipaddr.IPv6.parseCIDR('64:ff9b::/96');

/** Whether an IP address is on the public internet, on this machine, or somewhere that we never call. */
export function scopeOfAddress(address: string): 'public' | 'loopback' | 'private' {
  if (!ipaddr.isValid(address)) return 'private';
  const parsed = ipaddr.parse(address);
  if (parsed.range() === 'loopback') return 'loopback';
  if (parsed instanceof ipaddr.IPv6) {
    // On an IPv6-only network every IPv4 host appears under this prefix, so the address inside decides (RFC 6052).
    if (parsed.match(NAT64)) return byRange(ipaddr.fromByteArray(parsed.toByteArray().slice(12)));
    if (!parsed.match(GLOBAL_UNICAST)) return 'private';
  }
  return byRange(parsed);
}

// Every special range has another name, including those that carry IPv4: mapped, 6to4 and Teredo.
const byRange = (address: ipaddr.IPv4 | ipaddr.IPv6) => (address.range() === 'unicast' ? 'public' : 'private');
