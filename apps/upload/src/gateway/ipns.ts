// The addresses of public projects: `/ipns/<name>/`, `<name>.ipns.<host>`, and the hosts that projects were given.
import { isProjectId } from '#protocol'
import { parseHost } from '../sites/hosts.ts'
import { parseIpnsName } from '../sites/ipns-name.ts'
import type { Site } from '../sites/lookup.ts'
import { type Answer, redirect } from './answer.ts'
import type { GatewayDeps } from './dependencies.ts'
import { badRequest, blocked, GatewayError, NO_SUCH_SITE, quoted } from './errors.ts'
import { ipnsLabelOf, ipnsNameOf } from './hosts.ts'
import { recordAnswer } from './ipns-record.ts'
import { negotiate } from './negotiate.ts'
import { checkEnabled, routeUri } from './public.ts'
import { parseCid } from './request.ts'
import type { Content, Exchange } from './respond.ts'

type Deps = Pick<GatewayDeps, 'gateway' | 'index' | 'projects' | 'sites'>
type Address = Pick<Content, 'base' | 'rest' | 'isSite'> & { name: string }

/** The values of `format` that keep their meaning on a site's own host. */
const SITE_FORMATS = ['raw', 'car', 'tar', 'zip', 'ipns-record']

/** A private project gets the same answer as one that does not exist. */
const noSuchSite = (): GatewayError => new GatewayError(404, NO_SUCH_SITE)

/** An ID, or a host in its role as a DNSLink name. */
function parseName(text: string): string {
  const name = text.includes('.') ? parseHost(text) : parseIpnsName(text)
  return name ?? badRequest(`${quoted(text)} is neither an IPNS name nor a domain.`)
}

/** DNS is never asked: this gateway has only the hosts that were added here. */
function lookUp({ sites }: Deps, name: string): Promise<Site | undefined> {
  return isProjectId(name) ? sites.byId(name) : sites.byHost(sites.hosts.siteName(name) ?? '')
}

/** A site's query belongs to its pages, and no link may make a browser show one of its files as another type. */
function dropGatewayParameters(query: URLSearchParams): void {
  query.delete('preview')
  if (!SITE_FORMATS.includes(query.get('format') ?? '')) query.delete('format')
  if (query.get('download') !== 'true' && !query.has('format')) query.delete('filename')
}

async function serveProject(deps: Deps, exchange: Exchange, site: Site | undefined, address: Address): Promise<Answer> {
  const { name, base, rest, isSite } = address
  const { request, signal } = exchange
  if (!site?.id || !site.root) throw noSuchSite()
  if (site.isBlocked) throw blocked()
  const { id } = site
  if (isSite) dropGatewayParameters(request.query)

  if (negotiate(request).format === 'ipns-record') {
    if (rest.length > 1) badRequest('An IPNS record belongs to a name, not to a path below it.')
    const record = await deps.sites.record(id)
    if (!record) throw noSuchSite()
    return recordAnswer(request, id, record)
  }
  const root = parseCid(`f${site.root}`)
  const project = { name, previousRoot: site.previousRoot ? parseCid(`f${site.previousRoot}`) : undefined }
  const source = deps.index.sources.of([deps.projects.locators.of(site.seq, 'public', site)], signal)
  return exchange.serve({
    root,
    base,
    rest,
    isSite,
    project,
    owner: async () => (await deps.index.ownerOf(root)) ?? id,
    source,
  })
}

const originOf = (subdomainUrl: string, name: string): string =>
  subdomainUrl.replace('://', `://${ipnsLabelOf(name)}.ipns.`)

/** With `redirectTo`, the request is redirected to the name's own origin below that URL. */
export async function serveIpnsPath(deps: Deps, exchange: Exchange, redirectTo?: string): Promise<Answer> {
  checkEnabled(deps)
  const { path, request } = exchange
  const [, text, rest = ''] = /^\/[^/]*\/([^/]+)(.*)$/.exec(path) ?? []
  if (!text) return routeUri(request.query.get('uri'), 'The ID of a project must follow /ipns/.')
  const name = parseName(text)
  if (redirectTo) return redirect(`${originOf(redirectTo, name)}${rest || '/'}${request.search}`)
  return serveProject(deps, exchange, await lookUp(deps, name), { name, base: `/ipns/${name}`, rest, isSite: false })
}

export async function serveIpnsSubdomain(deps: Deps, exchange: Exchange, label: string): Promise<Answer> {
  checkEnabled(deps)
  const { path, request } = exchange
  const name = parseName(ipnsNameOf(label))
  if (label !== ipnsLabelOf(name))
    return redirect(originOf(deps.gateway.subdomainUrl ?? '', name) + path + request.search)
  return serveProject(deps, exchange, await lookUp(deps, name), { name, base: '', rest: path, isSite: true })
}

export function serveHost(deps: Deps, exchange: Exchange, host: string, site: Site | undefined): Promise<Answer> {
  checkEnabled(deps)
  return serveProject(deps, exchange, site, { name: host, base: '', rest: exchange.path, isSite: true })
}
