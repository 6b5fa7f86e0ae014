// `GET /routing/v1/providers/<cid>`, of the Delegated Routing V1 HTTP API. The only provider that it knows is the service.
import type { Context } from 'hono'
import { BlockUnavailable } from '#dag'
import { isLink } from '#protocol'
import { type HttpEnv, OPEN } from '#server'
import { linkFrom } from '../api/plain-json.ts'
import type { TransportDeps } from '../dependencies.ts'
import type { PeerAddresses } from './addresses.ts'

const NDJSON = 'application/x-ndjson'

const listed = (c: Context, name: string): string[] => c.req.query(name)?.toLowerCase().split(',').filter(Boolean) ?? []

/** The service's record, within the request's `filter-addrs` and `filter-protocols`. */
function recordsFor(c: Context, { id, libp2p, http }: PeerAddresses): object[] {
  const [filters, protocols] = [listed(c, 'filter-addrs'), listed(c, 'filter-protocols')]
  const wanted = filters.filter((name) => !name.startsWith('!'))
  function passes(address: string): boolean {
    const names = address.split('/')
    const isExcluded = names.some((name) => filters.includes(`!${name}`))
    return !isExcluded && (wanted.length === 0 || wanted.some((name) => names.includes(name)))
  }
  const Addrs = [...libp2p, http].filter(passes)
  const Protocols = [...(libp2p.length > 0 ? ['transport-bitswap'] : []), 'transport-ipfs-gateway-http']
  const hasProtocol = protocols.length === 0 || Protocols.some((name) => protocols.includes(name))
  return Addrs.length > 0 && hasProtocol ? [{ Schema: 'peer', ID: id, Addrs, Protocols }] : []
}

export async function answerProviders(
  c: Context<HttpEnv>,
  { index, gateway }: Pick<TransportDeps, 'index' | 'gateway'>,
  addresses: PeerAddresses,
): Promise<Response> {
  const cid = linkFrom(c.req.param('cid'))
  if (!isLink(cid)) return c.text('That is not a CID.\n', 400, OPEN)
  // What is private, removed or blocked gets the same answer as what was never here.
  const size = await index.sources
    .public()
    .size(cid)
    .catch((error) => (error instanceof BlockUnavailable ? undefined : Promise.reject(error)))
  const records = gateway.enabled && size !== undefined ? recordsFor(c, addresses) : []
  const maxAge = Math.floor(Math.min(gateway.maxAge / 1000, records.length > 0 ? 300 : 15))
  const headers = { ...OPEN, vary: 'Accept', 'cache-control': `public, max-age=${maxAge}` }
  if (!c.req.header('accept')?.includes(NDJSON)) return c.json({ Providers: records }, 200, headers)
  const lines = records.map((record) => `${JSON.stringify(record)}\n`).join('')
  return c.body(lines, 200, { ...headers, 'content-type': NDJSON })
}
