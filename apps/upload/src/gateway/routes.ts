// All the ways in which stored bytes leave over HTTP.
import type { Hono } from 'hono'
import { type GatewaySettings, type HttpEnv, notFound, preflight, readBody } from '#server'
import type { GatewayDeps } from './dependencies.ts'
import { download } from './download.ts'
import { GatewayError } from './errors.ts'
import { hostName, hostOf, subdomainOf } from './hosts.ts'
import { pathPolicy, SHARE_POLICY, sitePolicy } from './policy.ts'
import { MAX_BLOCK_LIST_BYTES } from './project-share.ts'
import { noIpns, servePath, serveSite } from './public.ts'
import { createResponder } from './respond.ts'
import { serveShare, serveSharedBlocks } from './share.ts'

const NOT_ALLOWED = { status: 405, headers: { allow: 'GET, HEAD, OPTIONS', 'content-length': '0' } }

const OUTSIDE_CONTENT =
  'There is nothing at this address. If a shared page led here, its link begins with "/", which leaves the shared folder.'

/** Whether a `Host` header names a root's own origin, on which nothing else of the service may answer. */
export function isGatewayHost(gateway: GatewaySettings, host: string | undefined): boolean {
  return subdomainOf(gateway, hostName(host ?? '')) !== undefined
}

/** Before all other routes. */
export function mountGateway(app: Hono<HttpEnv>, deps: GatewayDeps): void {
  const { gateway } = deps
  const respond = createResponder(deps)
  const [forPaths, forSites] = [pathPolicy(gateway), sitePolicy(gateway)]
  // The service's own host keeps the path form: programs use it, and many cannot look up `*.localhost`.
  const gatewayHost = gateway.subdomainUrl && hostOf(gateway.subdomainUrl)
  const redirectingHost = gatewayHost === hostOf(deps.url) ? undefined : gatewayHost

  if (gateway.subdomainUrl) {
    app.use((c, next) => {
      // Every request passes here, and nearly all can be told apart without parsing a host name.
      const subdomain = /\.ip[fn]s\./i.test(c.req.url) && subdomainOf(gateway, hostOf(c.req.url))
      if (!subdomain) return next()
      if (c.req.method === 'OPTIONS') return Promise.resolve(preflight(c))
      const isRead = c.req.method === 'GET' || c.req.method === 'HEAD'
      return respond(c, forSites, (exchange) => (isRead ? serveSite(deps, exchange, subdomain) : NOT_ALLOWED))
    })
  }
  app.get('/ipfs/*', (c) => {
    const redirectTo = hostOf(c.req.url) === redirectingHost ? gateway.subdomainUrl : undefined
    return respond(c, forPaths, (exchange) => servePath(deps, exchange, redirectTo))
  })
  app.get('/ipns/*', (c) => respond(c, forPaths, noIpns))
  app.get('/share/*', (c) => respond(c, SHARE_POLICY, (exchange) => serveShare(deps, exchange)))
  app.post('/share/*', (c) =>
    respond(c, SHARE_POLICY, (exchange) => serveSharedBlocks(deps, exchange, () => readBody(c, MAX_BLOCK_LIST_BYTES))),
  )
  app.notFound((c) => {
    const isBrowser = c.req.method === 'GET' && c.req.header('accept')?.includes('text/html')
    return isBrowser ? respond(c, forPaths, () => Promise.reject(new GatewayError(404, OUTSIDE_CONTENT))) : notFound(c)
  })
  app.get('/car/:cid', (c) => download(c, deps, deps.clientOf(c.env?.incoming)))
}
