// The HTTP APIs that IPFS nodes use. Each is loaded with the first request for it.
import type { Hono } from 'hono'
import type { HttpEnv } from '#server'
import type { TransportDeps } from '../dependencies.ts'
import { lazily } from '../lazily.ts'

/** Mount these before the API, whose `POST /api/*` would take their requests. */
export function mountIpfsApis(app: Hono<HttpEnv>, deps: TransportDeps, listening: string[] | undefined): void {
  const addresses = lazily(async () =>
    (await import('./addresses.ts')).peerAddresses(deps.libp2pSeed, deps.url, listening),
  )
  const pinning = lazily(() => import('./pinning.ts'))
  const providers = lazily(() => import('./providers.ts'))

  app.on(['GET', 'POST', 'DELETE'], ['/api/pins', '/api/pins/:id'], async (c) =>
    (await pinning()).answerPinning(c, deps, await addresses()),
  )
  app.get('/routing/v1/providers/:cid', async (c) => (await providers()).answerProviders(c, deps, await addresses()))
}
