// Finds the peers of a fetch: dials its origins, and providers from the DHT, while a block is not to be had.
import type { Libp2p } from '@libp2p/interface'
import { type Multiaddr, multiaddr } from '@multiformats/multiaddr'
import type { CID } from 'multiformats/cid'
import { MINUTE, printable, SECOND } from '#protocol'
import { DialRefused } from '#server'
import type { BlockExchange } from '../../network/peers.ts'
import type { BitswapClient } from './bitswap-client.ts'
import { BitswapSession } from './bitswap-session.ts'
import { endpointOf } from './dialing.ts'
import { withTimeout } from './timeout.ts'

/** The addresses of each provider of a block. */
export type FindProviders = (cid: CID, signal: AbortSignal) => AsyncIterable<Multiaddr[]>

const DIAL_TIMEOUT = 15 * SECOND
const LOOKUP_TIMEOUT = MINUTE
const MAX_PROVIDERS = 8

/** The origins that can be dialled, by peer. Nodes also list addresses of transports that the service lacks. */
function byPeer(origins: string[]): Multiaddr[][] {
  const peers = new Map<string, Multiaddr[]>()
  for (const text of origins) {
    try {
      const address = multiaddr(text)
      if (!endpointOf(address) && !text.startsWith('/dnsaddr/')) continue
      const id = address.getComponents().findLast(({ name }) => name === 'p2p')?.value ?? text
      peers.set(id, [...(peers.get(id) ?? []), address])
    } catch {
      // Origins are only hints.
    }
  }
  return [...peers.values()]
}

const isRefusal = (error: unknown): boolean =>
  error instanceof AggregateError
    ? error.errors.every(isRefusal)
    : error instanceof DialRefused || (error instanceof Error && error.name === 'DialDeniedError')

/** It does not say how a dial failed, so that pins are of little use for scanning ports. */
function problemOf([address]: Multiaddr[], error: unknown): string {
  const origin = printable(String(address), 200)
  return isRefusal(error)
    ? `The origin ${origin} was not dialled: it is not a public address, and CARPORT_ALLOW_NETWORKS does not list it.`
    : `The origin ${origin} could not be reached.`
}

export function createExchange(client: BitswapClient, dialler: Libp2p, findProviders?: FindProviders): BlockExchange {
  return {
    open(origins, receive) {
      const session = new BitswapSession(client, receive)
      const closing = new AbortController()
      const peers = byPeer(origins)
      const problems = new Map<Multiaddr[], string>()
      const within = (timeout: number): AbortSignal => withTimeout(closing.signal, timeout)

      async function dial(addresses: Multiaddr[]): Promise<void> {
        session.prefer(await dialler.dial(addresses, { signal: within(DIAL_TIMEOUT) }))
      }

      async function dialOrigin(addresses: Multiaddr[]): Promise<void> {
        await dial(addresses).then(
          () => problems.delete(addresses),
          (error) => problems.set(addresses, problemOf(addresses, error)),
        )
      }

      async function dialProviders(cid: CID): Promise<void> {
        let found = 0
        for await (const addresses of findProviders?.(cid, within(LOOKUP_TIMEOUT)) ?? []) {
          dial(addresses).catch(() => {})
          if (++found === MAX_PROVIDERS || !session.unlocated()) return
        }
      }

      // A search is repeated at growing intervals, for as long as the same block is missing.
      let search = { cid: undefined as CID | undefined, due: 0, delay: 0, isRunning: false }
      function searchIfDue(): void {
        const cid = session.unlocated()
        if (!cid || search.isRunning || (search.cid === cid && performance.now() < search.due)) return
        const delay = search.cid === cid ? Math.min(2 * search.delay, MINUTE) : 2 * SECOND
        search = { cid, delay, due: performance.now() + delay, isRunning: true }
        void Promise.allSettled([...peers.map(dialOrigin), dialProviders(cid)]).then(() => {
          search.isRunning = false
        })
      }

      const timer = setInterval(() => {
        session.retry()
        searchIfDue()
      }, SECOND)
      return {
        want(cid) {
          session.want(cid)
          if (!search.cid) searchIfDue()
        },
        problems: () =>
          origins.length > 0 && peers.length === 0 ? ['None of the origins is a TCP address.'] : [...problems.values()],
        close() {
          clearInterval(timer)
          closing.abort()
          session.close()
        },
      }
    },
  }
}
