// `/share/<secret>/…` opens one CAR like the path form, and `/share/<secret>.car` is that CAR.

import { BlockUnavailable, NoSuchPath } from '#dag'
import { findShare } from '../database/shares.ts'
import { findProjectLink } from '../projects/links.ts'
import { type Answer, redirect } from './answer.ts'
import type { GatewayDeps } from './dependencies.ts'
import { carAnswer } from './download.ts'
import { blocked, fromDagError, GatewayError } from './errors.ts'
import { serveBlocks, serveProjectLink } from './project-share.ts'
import type { Exchange } from './respond.ts'

/** A link in a sentence is often copied with the punctuation after it. */
const PUNCTUATION = /[.,;:!)\]']{1,8}$/

type Deps = Pick<GatewayDeps, 'database' | 'index' | 'projects' | 'now'>

/** Redirects to the path without its last mark. One at a time, since the name of a file may end in one too. */
function withoutPunctuation({ path, request }: Exchange): Answer | undefined {
  const bare = path.replace(PUNCTUATION, '')
  if (bare === path) return undefined
  return redirect((bare.endsWith('/') ? bare : path.slice(0, -1)) + request.search, 302)
}

function retryOrThrow(exchange: Exchange, error: unknown): Answer {
  const retry = error instanceof NoSuchPath && withoutPunctuation(exchange)
  if (retry) return retry
  throw error
}

const linkEnded = (): GatewayError =>
  new GatewayError(404, 'This link does not work. It may have expired or been ended.')

/** The POST of a list of CIDs. `readBody` is called only for a valid link. */
export async function serveSharedBlocks(
  deps: Deps,
  exchange: Exchange,
  readBody: () => Promise<Uint8Array>,
): Promise<Answer> {
  const link = await findProjectLink(deps.database, exchange.path.split('/')[2] ?? '', deps.now())
  if (!link?.givesBlocks) throw linkEnded()
  return serveBlocks(deps, exchange, link, await readBody())
}

export async function serveShare(deps: Deps, exchange: Exchange): Promise<Answer> {
  const { database, index, now } = deps
  const { path, request, client, signal } = exchange
  // Below the root, punctuation may be part of a name.
  const link = path.split('/').length > 3 ? path : path.replace(PUNCTUATION, '')
  const [, secret = '', car, rest = ''] = /^\/[^/]*\/([\w-]+)(?:(\.car)|(\/.*))?$/.exec(link) ?? []
  const share = await findShare(database, secret, now())
  const base = `/share/${secret}`
  const project = share || car ? undefined : await findProjectLink(database, secret, now())
  if (project)
    return serveProjectLink(deps, exchange, project, base, rest).catch((error) => retryOrThrow(exchange, error))
  if (!share || share.blocked) throw linkEnded()
  const { account, digest, name } = share

  if (car) {
    if (await index.holdsBlockedBlock(digest)) throw blocked()
    // Never by a redirect to the bucket: its URL would outlive the link.
    return carAnswer(request, index, share, client)
  }

  const { root, entry, unopenable } = (await index.describe(account, [digest])).get(digest) ?? {}
  const isTop = rest.replace(PUNCTUATION, '').length <= 1 && !request.query.has('format')
  if (!root || unopenable) {
    if (isTop) return redirect(`${base}.car`, 302)
    if (unopenable === 'indexing') throw new GatewayError(503, 'This content is being indexed. Try again shortly.', 5)
    throw new GatewayError(404, 'This content cannot be opened, only downloaded.')
  }
  try {
    const [source, item] = [index.sources.ofCar(share, signal), name ? { name, entry } : undefined]
    return await exchange.serve({ root, base, rest, isSite: false, item, source, owner: () => account })
  } catch (error) {
    const refusal = fromDagError(error)
    const lacksRoot = error instanceof BlockUnavailable && error.reason === 'missing' && error.cid.equals(root)
    const isOpaque = refusal instanceof GatewayError && [422, 501].includes(refusal.status)
    if (isTop && (lacksRoot || isOpaque)) return redirect(`${base}.car`, 302)
    return retryOrThrow(exchange, error)
  }
}
