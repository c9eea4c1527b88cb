import { expect, test } from '@jest/globals';
import { scopeOfAddress } from '../../lambda/protocols/ip-addresses.ts';

test.each(['8.8.8.8', '172.32.0.1', '100.128.0.1', '2606:4700::1111', '64:ff9b::808:808'])('%s is public', (address) =>
  expect(scopeOfAddress(address)).toBe('public'),
);

test.each(['127.0.0.1', '127.8.9.10', '::1'])('%s is loopback', (address) =>
  expect(scopeOfAddress(address)).toBe('loopback'),
);

test.each([
  ['unspecified', ['0.0.0.0', '0.1.2.3', '::']],
  ['private', ['10.0.0.1', '172.16.0.1', '172.31.255.255', '192.168.1.1', 'fd00:ec2::254', 'fec0::1']],
  ['link-local', ['169.254.169.254', '169.254.170.2', 'fe80::1', 'fe80::1%eth0']],
  ['shared or reserved', ['100.64.0.1', '192.0.0.1', '198.18.0.1', '203.0.113.1', '240.0.0.1', '2001:db8::1']],
  ['multicast or broadcast', ['224.0.0.1', '255.255.255.255', 'ff02::1']],
  ['IPv4 inside IPv6', ['::ffff:10.0.0.1', '::ffff:7f00:1', '::a00:1', '::ffff:0:a00:1']],
  ['NAT64 to a private address', ['64:ff9b::a9fe:a9fe', '64:ff9b::7f00:1', '64:ff9b:1::808:808']],
  ['6to4 or Teredo', ['2002:a00:1::1', '2001:0:a00:1::1']],
  ['no address', ['', 'idp.example']],
])('what is %s is never called', (_kind, addresses) => {
  expect(addresses.filter((address) => scopeOfAddress(address) !== 'private')).toEqual([]);
});
