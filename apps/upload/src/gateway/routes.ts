// All the ways in which stored bytes leave over HTTP.
import type { Context, Hono } from 'hono'
import { type HttpEnv, notFound, OPEN, preflight, readBody } from '#server'
import { isLabel, parseHost } from '../sites/hosts.ts'
import type { Answer } from './answer.ts'
import type { GatewayDeps } from './dependencies.ts'
import { download } from './download.ts'
import { GatewayError } from './errors.ts'
import { hostName, hostOf, subdomainOf } from './hosts.ts'
import { serveHost, serveIpnsPath, serveIpnsSubdomain } from './ipns.ts'
import { serveRouting } from './ipns-record.ts'
import {
  type Policy,
  PROJECT_PATH_POLICY,
  PROJECT_SITE_POLICY,
  pathPolicy,
  SHARE_POLICY,
  sitePolicy,
} from './policy.ts'
import { MAX_BLOCK_LIST_BYTES } from './project-share.ts'
import { servePath, serveSite } from './public.ts'
import { createResponder, type Exchange, type Respond } from './respond.ts'
import { serveShare, serveSharedBlocks } from './share.ts'

const NOT_ALLOWED = { status: 405, headers: { allow: 'GET, HEAD, OPTIONS', 'content-length': '0' } }

const OUTSIDE_CONTENT =
  'There is nothing at this address. If a shared page led here, its link begins with "/", which leaves the shared folder.'

/** Whether a `Host` header names the origin of a root or a project, on which nothing else of the service may answer. */
export async function isSiteHost({ gateway, sites }: GatewayDeps, header: string | undefined): Promise<boolean> {
  const host = hostName(header ?? '')
  if (subdomainOf(gateway, host)) return true
  const name = sites.hosts.siteName(host)
  return name !== undefined && (isLabel(name) || (await sites.byHost(name)) !== undefined)
}

/** Answers every request to such a host. On any other, such as a load balancer's name for it, the service answers. */
function mountSiteHosts(app: Hono<HttpEnv>, deps: GatewayDeps, respond: Respond): void {
  const { gateway, sites } = deps
  const forRoots = sitePolicy(gateway)
  function onlyReading(c: Context<HttpEnv>, policy: Policy, serve: (exchange: Exchange) => Answer | Promise<Answer>) {
    if (c.req.method === 'OPTIONS') return Promise.resolve(preflight(c))
    return respond(c, policy, c.req.method === 'GET' || c.req.method === 'HEAD' ? serve : () => NOT_ALLOWED)
  }

  app.use(async (c, next) => {
    const host = hostOf(c.req.url)
    const { label = '', namespace } = subdomainOf(gateway, host) ?? {}
    if (namespace === 'ipfs') return onlyReading(c, forRoots, (exchange) => serveSite(deps, exchange, label))
    if (namespace) return onlyReading(c, PROJECT_SITE_POLICY, (exchange) => serveIpnsSubdomain(deps, exchange, label))
    const name = sites.hosts.siteName(host)
    if (!name) return next()
    const site = await sites.byHost(name)
    // A label that is free may be anyone's tomorrow, so the service never answers on one.
    if (!site && !isLabel(name)) return next()
    return onlyReading(c, PROJECT_SITE_POLICY, (exchange) => serveHost(deps, exchange, host, site))
  })
}

/** What a reverse proxy asks before it gets a certificate for a host. */
async function checkDomain(c: Context<HttpEnv>, { gateway, sites }: GatewayDeps): Promise<Response> {
  const name = gateway.enabled && sites.hosts.siteName(parseHost(c.req.query('domain') ?? '') ?? '')
  const site = name ? await sites.byHost(name) : undefined
  const headers = { ...OPEN, 'cache-control': 'no-store' }
  if (site?.id && !site.isBlocked) return c.json({ status: 'ok' }, 200, headers)
  return c.json({ can: 'error/not-found', message: 'No project has this host.' }, 404, headers)
}

/** Before all other routes. */
export function mountGateway(app: Hono<HttpEnv>, deps: GatewayDeps): void {
  const { gateway } = deps
  const respond = createResponder(deps)
  const forPaths = pathPolicy(gateway)
  // The service's own host keeps the path form: programs use it, and many cannot look up `*.localhost`.
  const gatewayHost = gateway.subdomainUrl && hostOf(gateway.subdomainUrl)
  const redirectingHost = gatewayHost === hostOf(deps.url) ? undefined : gatewayHost
  const redirectTo = (c: Context) => (hostOf(c.req.url) === redirectingHost ? gateway.subdomainUrl : undefined)

  mountSiteHosts(app, deps, respond)
  app.get('/ipfs/*', (c) => respond(c, forPaths, (exchange) => servePath(deps, exchange, redirectTo(c))))
  app.get('/ipns/*', (c) => respond(c, PROJECT_PATH_POLICY, (exchange) => serveIpnsPath(deps, exchange, redirectTo(c))))
  app.get('/routing/v1/ipns/:name', (c) =>
    respond(c, PROJECT_PATH_POLICY, (exchange) => serveRouting(deps, exchange, c.req.param('name'))),
  )
  app.put('/routing/v1/ipns/:name', (c) =>
    c.text('This service has only the records of its own projects.\n', 501, OPEN),
  )
  app.get('/api/domains/check', (c) => checkDomain(c, deps))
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
