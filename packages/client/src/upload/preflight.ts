// Checks of size and quota that run before the content is read.

import type { PathEntry } from '#dag'
import { type Item, LIMITS } from '#protocol'
import { type Content, leastCarSize, type PackOptions } from '../content/pack.ts'
import { CarportError } from '../errors.ts'
import { list } from '../items.ts'
import { pagesOf } from '../pages.ts'
import type { Session } from '../session.ts'
import { formatSize } from '../size.ts'

/** Smaller content takes less time to read than a request to the service. */
const MIN_CHECKED_BYTES = 2 ** 20
/** Listing more items would take longer than reading the content. */
const MAX_SCANNED_ITEMS = 20_000

export const largestCar = ({ features }: Session): number => Math.max(features.partedBytes ?? 0, LIMITS.contentBytes)

export function checkSize(session: Session, size: number): void {
  const limit = largestCar(session)
  if (size <= limit) return
  const message = `Too large: the CAR would have ${size} bytes or more, and this service takes ${formatSize(limit)}.`
  throw new CarportError('too-large', message)
}

/** The limit for content of unknown size. More would neither fit the free quota nor be an item that the account has. */
export async function maxStreamBytes(session: Session, signal?: AbortSignal): Promise<number> {
  if (session.keyring.isDelegate) return largestCar(session)
  const { used, reserved, limit } = await session.call({ can: 'account/info' }, 'ok/info', signal)
  return Math.min(largestCar(session), Math.max(used + reserved, limit - used - reserved))
}

function describeShortfall(needed: number, used: number, limit: number): string {
  const left = Math.max(0, limit - used)
  const show = formatSize(needed) === formatSize(left) ? (bytes: number) => `${bytes} bytes` : formatSize
  return `It needs at least ${show(needed)}, and ${show(left)} of ${formatSize(limit)} is left.`
}

/** An upper bound: each name costs a link and possibly a folder node, and each mebibyte costs a link. */
function maxCarSize(content: Content, least: number): number {
  const paths = Array.isArray(content) ? (content as readonly PathEntry[]) : []
  const names = paths.reduce((sum, { path, symlink }) => sum + 3 * (path.length + (symlink?.length ?? 0)), 0)
  const nodes = paths.reduce((sum, { path }) => sum + path.split('/').length, 16)
  return least * 1.001 + names + 256 * nodes
}

/** Content that the account has, stored or pending, needs no more quota. Before reading, only sizes can be compared. */
async function mayHold(session: Session, least: number, max: number, signal?: AbortSignal): Promise<boolean> {
  const fits = ({ size }: Item): boolean => size === undefined || (size >= least && size <= max)
  let seen = 0
  for await (const items of pagesOf((page) => list(session, { ...page, signal }))) {
    seen += items.length
    if (items.some(fits) || seen >= MAX_SCANNED_ITEMS) return true
  }
  return false
}

export async function checkCapacity(session: Session, content: Content, options: PackOptions): Promise<void> {
  const { signal } = options
  const least = leastCarSize(content, options)
  const { isDelegate } = session.keyring
  checkSize(session, least)
  // A delegate may not ask about the account.
  if (least < MIN_CHECKED_BYTES || isDelegate) return
  const info = await session.call({ can: 'account/info' }, 'ok/info', signal)
  const [used, limit] = [info.used + info.reserved, info.limit]
  if (used + least <= limit || (least <= used && (await mayHold(session, least, maxCarSize(content, least), signal))))
    return
  throw new CarportError('quota', `That is over the quota. ${describeShortfall(least, used, limit)}`, {
    used: info.used,
    limit,
  })
}
