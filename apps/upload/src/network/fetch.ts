// The queued job that fetches a pin. A run ends when the pin does, or when it makes way for other pins.
import { setTimeout as sleep } from 'node:timers/promises'
import { CID } from 'multiformats/cid'
import { InvalidDag, isBlockOf, isInline, MalformedCar } from '#dag'
import { MINUTE, ProtocolError, SECOND } from '#protocol'
import { type Job, type Log, listOf, type NetworkSettings, timeSlices } from '#server'
import { isActive } from '../database/deletions.ts'
import { queueWorker } from '../database/job-queue.ts'
import { isUnrevoked } from '../database/shares.ts'
import { DISK_FULL } from '../store/space.ts'
import type { BlockExchange } from './peers.ts'
import { PinBlocks, sizeHere } from './pin-blocks.ts'
import { PinCar, SegmentLost } from './pin-car.ts'
import { adoptItem, type PinStoreDeps, storeItem } from './pin-store.ts'
import { PinWalk } from './pin-walk.ts'
import { dropSegments, FETCH_JOB, failPin, findPin, isUnfinished, PinFailed, PinGone, type PinRow } from './pins.ts'

export interface FetchDeps extends PinStoreDeps {
  log: Log
  network: NetworkSettings
  /** Absent if fetching is off. */
  exchange?: BlockExchange
}

const TICK = SECOND
/** While other pins wait, a fetch makes way after this long without a block, or after this long in all. */
const [STALLED_TURN, BUSY_TURN] = [2 * SECOND, MINUTE]

class MakeWay extends Error {}

/** Throws unless the pin still exists, and whoever asked for it may still store. */
async function checkAllowed({ database: { sql } }: FetchDeps, { id, requester }: PinRow): Promise<void> {
  const array = (items: string[]) => sql`${listOf(items)}::text::text[]`
  const [row] = await sql`
    select not a.blocked and ${isActive(sql, sql`a.id`)} as active,
      ${isUnrevoked(sql, array(requester.tokens), array(requester.issuers))} as unrevoked
    from upload.pins p join upload.accounts a on a.id = p.account where p.id = ${id}`
  if (!row) throw new PinGone()
  if (!row.active) throw new PinFailed('The account is blocked, or is being deleted.')
  if (!row.unrevoked) throw new PinFailed('The key or token that asked for this pin has been revoked.')
}

/** Runs beside a fetch. It saves what has arrived, and throws when the fetch is to stop. */
async function watch(
  deps: FetchDeps,
  pin: PinRow,
  car: PinCar,
  blocks: PinBlocks,
  resumeTime: number,
  done: AbortSignal,
) {
  const { database, network, now } = deps
  const { sql } = database
  const began = now()
  let [size, progressed, cause] = [car.size, pin.progressed ?? began, pin.cause ?? '']
  // Resuming reads all segments again, and a slow peer or lookup must get its chance in the end. So turns grow.
  const extra = 10 * resumeTime + Math.min((began - progressed) / 2, 30 * SECOND)
  for (;;) {
    await sleep(TICK, undefined, { signal: done })
    await car.flush()
    await checkAllowed(deps, pin)
    if (car.size === size) await blocks.retryHere()
    if (car.size > size) [size, progressed] = [car.size, now()]

    const problems = blocks.problems().slice(0, 3).join(' ')
    // The timeout may have passed while the pin was waiting or the service was down, so a run first gets its turn.
    const hasHadTurn = now() - began >= Math.min(STALLED_TURN + extra, network.fetchTimeout)
    if (blocks.missing && hasHadTurn && now() - progressed >= network.fetchTimeout) {
      const timeout = `${network.fetchTimeout / SECOND} seconds (CARPORT_FETCH_TIMEOUT)`
      throw new PinFailed(
        `No peer sent the block ${blocks.missing} within the timeout of ${timeout}. ${problems}`.trim(),
      )
    }
    if (problems !== cause)
      await sql`update upload.pins set cause = ${problems || null} where id = ${pin.id} and status = 'pinning'`
    cause = problems

    if (now() - Math.max(began, progressed) < STALLED_TURN + extra && now() - began < BUSY_TURN + extra) continue
    const waiting = await sql`
      select from upload.jobs where kind = ${FETCH_JOB} and lease is null and due <= ${now() - TICK} limit 1`
    if (waiting.length > 0) throw new MakeWay()
  }
}

/** Identity blocks stand in their links, so only a root is written. */
const isWritten = (cid: CID, root: CID): boolean => !isInline(cid) || cid.equals(root)

/** Takes the walk past the blocks that earlier runs have written. */
async function resume(walk: PinWalk, car: PinCar, root: CID, signal: AbortSignal): Promise<void> {
  const pause = timeSlices()
  for await (const block of car.written()) {
    signal.throwIfAborted()
    let cid = walk.next()
    for (; cid && !isWritten(cid, root); cid = walk.next()) walk.follow({ cid, bytes: cid.multihash.digest })
    if (!cid?.equals(block.cid) || !(isInline(cid) || (await isBlockOf(cid, block.bytes)))) throw new SegmentLost()
    walk.follow(block)
    await pause()
  }
}

async function fetchRest(walk: PinWalk, car: PinCar, blocks: PinBlocks, root: CID, signal: AbortSignal): Promise<void> {
  const pause = timeSlices()
  let untilPrefetch = 0
  for (let cid = walk.next(); cid; cid = walk.next()) {
    signal.throwIfAborted()
    const arriving = isInline(cid) ? cid.multihash.digest : blocks.get(cid)
    if (--untilPrefetch < 0) {
      blocks.prefetch(walk.upcoming(blocks.window))
      untilPrefetch = blocks.window / 4
    }
    const block = { cid, bytes: await arriving }
    if (walk.follow(block)) untilPrefetch = 0
    if (isWritten(cid, root)) await car.append(block)
    await pause()
  }
}

async function fetchPin(deps: FetchDeps, pin: PinRow, stopping: AbortSignal): Promise<void> {
  const { index, exchange } = deps
  const root = CID.parse(pin.root)
  await checkAllowed(deps, pin)
  await sizeHere(index.sources.public(stopping), root)
  if (await adoptItem(deps, pin, stopping)) return

  const [walk, car, opened] = [new PinWalk(root), await PinCar.open(deps, pin), performance.now()]
  await resume(walk, car, root, stopping)
  const done = new AbortController()
  const signal = AbortSignal.any([stopping, done.signal])
  const blocks = new PinBlocks(index.sources, exchange, pin.origins, signal)
  const watching = watch(deps, pin, car, blocks, performance.now() - opened, signal).catch((error) => done.abort(error))
  try {
    await fetchRest(walk, car, blocks, root, signal)
  } catch (error) {
    await (error instanceof MakeWay || stopping.aborted ? car.flush() : car.idle())
    throw error
  } finally {
    done.abort()
    await watching
  }
  await checkAllowed(deps, pin)
  await storeItem(deps, pin, car, stopping)
}

function causeOf(error: unknown): string | undefined {
  if (error instanceof InvalidDag) return `The DAG is invalid: ${error.message}.`
  if (error instanceof ProtocolError && error.message === DISK_FULL.message) return error.message
  return error instanceof PinFailed ? error.message : undefined
}

async function run(deps: FetchDeps, id: string, stopping: AbortSignal): Promise<number | undefined> {
  const { sql } = deps.database
  await sql`
    update upload.pins set status = 'pinning', progressed = ${deps.now()} where id = ${id} and status = 'queued'`
  const pin = await findPin(sql, id)
  if (!pin || !isUnfinished(pin)) return undefined
  try {
    await fetchPin(deps, pin, stopping)
    return undefined
  } catch (error) {
    if (error instanceof MakeWay) return 0
    if (error instanceof SegmentLost || error instanceof MalformedCar) {
      await dropSegments(sql, pin, deps.now())
      throw error
    }
    const cause = causeOf(error)
    if (cause) await failPin(deps, pin, cause)
    else if (!(error instanceof PinGone)) throw error
    return undefined
  }
}

export const pinFetcher = (deps: FetchDeps): Job =>
  queueWorker(deps, {
    kind: FETCH_JOB,
    concurrency: 8,
    tenantConcurrency: 3,
    run: ({ key }, signal) => run(deps, key, signal),
  })
