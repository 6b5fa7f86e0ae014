import { multiaddr } from '@multiformats/multiaddr'
import { expect, test } from 'vitest'
import { DialGuard } from '#server'
import { dialPolicy } from './dialing.ts'

test.each([
  ['/ip4/1.1.1.1/tcp/4001', true],
  ['/ip4/10.1.2.3/tcp/4001', true],
  ['/dns4/peer.test/tcp/4001', true],
  ['/ip4/10.9.9.9/tcp/4001', true],
  ['/dns4/bootstrap.test/tcp/4001', true],
  ['/ip4/10.9.9.9/tcp/22', false],
  ['/dns/bootstrap.test/tcp/22', false],
  ['/ip4/127.0.0.1/tcp/4001', false],
  ['/ip6/::ffff:127.0.0.1/tcp/4001', false],
  ['/dns4/127.0.0.1/tcp/4001', false],
  ['/ip6zone/eth0/ip6/fe80::1/tcp/4001', false],
  ['/unix/%2Ftmp%2Fsocket', false],
  ['/ip4/1.1.1.1/udp/4001/quic-v1', false],
  ['/ip4/1.1.1.1/tcp/4001/p2p-circuit', false],
])('%s passes on to the dial: %s', (address, passes) => {
  const policy = dialPolicy(new DialGuard(['10.1.0.0/16']), ['/ip4/10.9.9.9/tcp/4001', '/dns4/bootstrap.test/tcp/4001'])
  expect(!policy.denies(multiaddr(address))).toBe(passes)
})
