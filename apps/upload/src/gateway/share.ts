// `/share/<secret>/…` opens one CAR like the path form, and `/share/<secret>.car` is that CAR.

import { BlockUnavailable } from '#dag'
import { findShare } from '../database/shares.ts'
import { type Answer, redirect } from './answer.ts'
import type { GatewayDeps } from './dependencies.ts'
import { carAnswer } from './download.ts'
import { blocked, GatewayError } from './errors.ts'
import type { Exchange } from './respond.ts'

type Deps = Pick<GatewayDeps, 'database' | 'store' | 'index' | 'now'>

export async function serveShare(deps: Deps, exchange: Exchange): Promise<Answer> {
  const { database, store, index, now } = deps
  const { path, request, client, signal } = exchange
  const [, secret = '', car, rest = ''] = /^\/[^/]*\/([\w-]+)(?:(\.car)|(\/.*))?$/.exec(path) ?? []
  const share = await findShare(database, secret, now())
  if (!share || share.blocked) {
    throw new GatewayError(404, 'This link does not work. It may have expired or been ended.')
  }
  const { account, digest } = share

  if (car) {
    if (await index.holdsBlockedBlock(digest)) throw blocked()
    // Never by a redirect to the bucket: its URL would outlive the link.
    return carAnswer(request, store, share, client)
  }

  const { root, unopenable } = (await index.describe(account, [digest])).get(digest) ?? {}
  const base = `/share/${secret}`
  const isFront = rest.length <= 1 && !request.query.has('format')
  if (!root || unopenable) {
    if (isFront) return redirect(`${base}.car`, 302)
    if (unopenable === 'indexing') throw new GatewayError(503, 'This content is being indexed. Try again shortly.', 5)
    throw new GatewayError(404, 'This content cannot be opened, only downloaded.')
  }
  try {
    return await exchange.serve({ root, base, rest, isSite: false }, index.sources.ofCar(share, signal))
  } catch (error) {
    const lacksRoot = error instanceof BlockUnavailable && error.reason === 'missing' && error.cid.equals(root)
    const isOpaque = error instanceof GatewayError && [422, 501].includes(error.status)
    if (isFront && (lacksRoot || isOpaque)) return redirect(`${base}.car`, 302)
    throw error
  }
}
