// The path form and the subdomain form, which serve all that is held publicly.

import { type Answer, redirect } from './answer.ts'
import type { GatewayDeps } from './dependencies.ts'
import { badRequest, GatewayError } from './errors.ts'
import { labelOf, originOf } from './hosts.ts'
import { parseCid } from './request.ts'
import type { Content, Exchange } from './respond.ts'

type Deps = Pick<GatewayDeps, 'gateway' | 'index'>

export function checkEnabled({ gateway }: Pick<Deps, 'gateway'>): void {
  if (!gateway.enabled) throw new GatewayError(404, 'The gateway is turned off here.')
}

function servePublic({ index }: Deps, exchange: Exchange, address: Omit<Content, 'source' | 'owner'>): Promise<Answer> {
  const { root, base, rest, isSite } = address
  const owner = async (): Promise<string> => (await index.ownerOf(root)) ?? String(root)
  return exchange.serve({ root, base, rest, isSite, owner, source: index.sources.public(exchange.signal) })
}

/** `/ipfs/?uri=ipfs://…`, which is how a browser hands an address to a gateway. */
export function routeUri(uri: string | null, otherwise: string): Answer {
  const [, namespace = '', name, rest = ''] = /^(ip[fn]s):\/\/([\w.-]+)([/?#].*)?$/i.exec(uri ?? '') ?? []
  if (!name) badRequest(otherwise)
  const root = namespace.toLowerCase() === 'ipfs' ? `/ipfs/${parseCid(name)}` : `/ipns/${name}`
  return redirect(root + rest.replace(/[^!-~]+/g, encodeURIComponent))
}

/** With `redirectTo`, the request is redirected to the root's own origin below that URL. */
export function servePath(deps: Deps, exchange: Exchange, redirectTo?: string): Answer | Promise<Answer> {
  checkEnabled(deps)
  const { path, request } = exchange
  const [, text, rest = ''] = /^\/[^/]*\/([^/]+)(.*)$/.exec(path) ?? []
  if (!text) return routeUri(request.query.get('uri'), 'A CID must follow /ipfs/.')
  const root = parseCid(text)
  if (redirectTo) return redirect(`${originOf(redirectTo, root)}${rest || '/'}${request.search}`)
  return servePublic(deps, exchange, { root, base: `/ipfs/${text}`, rest, isSite: false })
}

export function serveSite(deps: Deps, exchange: Exchange, label: string): Answer | Promise<Answer> {
  checkEnabled(deps)
  const { path, request } = exchange
  const root = parseCid(label)
  if (label !== labelOf(root)) return redirect(originOf(deps.gateway.subdomainUrl ?? '', root) + path + request.search)
  return servePublic(deps, exchange, { root, base: '', rest: path, isSite: true })
}
