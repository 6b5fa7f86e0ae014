import type { LookupFunction } from 'node:net'

const LOOPBACK = [
  { address: '127.0.0.1', family: 4 },
  { address: '::1', family: 6 },
]

/** Like `dns.lookup`, but every name under localhost is loopback (RFC 6761), which many resolvers do not implement. */
export const lookup: LookupFunction = (host, options, done) => {
  if (!/(^|\.)localhost\.?$/.test(host)) process.getBuiltinModule('node:dns').lookup(host, options, done)
  else if (options.all) process.nextTick(done, null, LOOPBACK)
  else process.nextTick(done, null, '127.0.0.1', 4)
}
