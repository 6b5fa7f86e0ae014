// `PUT /api/files/<name>`: the body is spooled, packed as `carport add` packs a file, and added.
import type { Context } from 'hono'
import pLimit from 'p-limit'
import { pack } from '#client'
import { hasCode, leastCarSize } from '#client/internal'
import { cidText, malformed, ProtocolError, type Refusal, refuse } from '#protocol'
import { bodyStream, type Database, declaredLength, type HttpEnv, type Log, Tally, toProtocolError } from '#server'
import { DiskSpace } from '../../../store/space.ts'
import { type Reply, replyWith } from '../answers.ts'
import { bearerOf } from '../bearer.ts'
import type { Caller, PlainResult } from '../invoke.ts'
import { Admission, type AdmissionDeps } from './admission.ts'
import { Claims } from './claims.ts'
import { answerEarly } from './linger.ts'
import { Spool } from './spool.ts'
import { type StoreDeps, storeCar } from './store.ts'
import { type FileTarget, targetOf } from './target.ts'

export type FilesDeps = Omit<AdmissionDeps, 'claims'> &
  StoreDeps & { database: Database; log: Log; spoolFolder: string }

/** Each holds a file, and a little memory. */
const MOST_AT_ONCE = 256
const MOST_FOR_AN_ACCOUNT = 64
/** Packing and storing takes a few mebibytes for each. Small files do not wait for large ones. */
const PACKED_AT_ONCE = 8
const SMALL = 4 * 1024 * 1024

interface Arriving {
  c: Context<HttpEnv>
  caller: Caller
  target: FileTarget
  admission: Admission
  /** The least that the CAR has when so many bytes have come. */
  leastSize(received: number): number
}

async function spoolBody({ c, admission, leastSize }: Arriving, spool: Spool): Promise<Refusal | undefined> {
  const body = bodyStream(c)
  try {
    // Ending early must leave the socket open for the answer.
    for await (const chunk of body.iterator({ destroyOnReturn: false })) {
      const size = leastSize(spool.size + chunk.length)
      const refusal = admission.isDue(size) ? await admission.check(size) : undefined
      if (refusal) return refusal
      await spool.write(chunk)
    }
  } catch (error) {
    if (body.errored || c.req.raw.signal.aborted) malformed('The connection ended before the body did.')
    throw error
  }
  return undefined
}

async function packAndStore(deps: StoreDeps, arriving: Arriving, spool: Spool): Promise<PlainResult | Refusal> {
  const { signal } = arriving.c.req.raw
  const { name } = arriving.target
  try {
    const car = await pack(await spool.asFile(name), { signal })
    const refusal = await arriving.admission.check(car.size)
    if (refusal) return refusal
    const result = await storeCar(deps, { ...arriving, car, signal })
    return result.can === 'ok/add' ? { ...result, root: car.root && cidText(car.root), name } : result
  } catch (error) {
    if (signal.aborted) malformed('The connection ended before the file was stored.')
    if (!hasCode(error, 'bad-car', 'corrupt', 'invalid', 'too-large')) throw error
    return refuse(
      'invalid',
      {},
      `A file whose name ends in .car is stored as it is, so it must be one. ${error.message}`,
    )
  }
}

export function createFiles(given: FilesDeps): (c: Context<HttpEnv>, client: string) => Promise<Response> {
  const deps = { ...given, claims: new Claims(given.database) }
  const [small, large] = [pLimit(PACKED_AT_ONCE), pLimit(PACKED_AT_ONCE)]
  const space = new DiskSpace(deps.spoolFolder)
  const byAccount = new Tally()
  let underWay = 0

  async function receive(arriving: Arriving): Promise<PlainResult | Refusal> {
    const { account } = arriving.admission
    if (underWay >= MOST_AT_ONCE || byAccount.of(account) >= MOST_FOR_AN_ACCOUNT) {
      throw new ProtocolError('unavailable', 'Too many uploads are under way. Try again shortly.', 1)
    }
    underWay++
    byAccount.add(account, 1)
    let spool: Spool | undefined
    try {
      spool = await Spool.create(deps.spoolFolder, space)
      await space.demand(arriving.leastSize(0))
      const refusal = await spoolBody(arriving, spool)
      return refusal ?? (await (spool.size <= SMALL ? small : large)(packAndStore, deps, arriving, spool))
    } finally {
      underWay--
      byAccount.add(account, -1)
      await spool?.close()
    }
  }

  async function answer(c: Context<HttpEnv>, client: string): Promise<Reply> {
    const bearer = bearerOf(c)
    if ('can' in bearer) return replyWith(bearer, 401)
    const [caller, target] = [{ bearer, client, requestId: c.get('requestId') }, targetOf(c)]
    const declared = declaredLength(c) ?? 0
    const leastSize = (received: number): number => {
      const size = Math.max(declared, received)
      return Number.isSafeInteger(size) ? leastCarSize({ name: target.name, size } as File) : size
    }
    const admission = new Admission(deps, caller, target)
    try {
      const result =
        (await admission.check(leastSize(0))) ?? (await receive({ c, caller, target, admission, leastSize }))
      return replyWith(result, result.can === 'ok/add' ? 201 : undefined)
    } finally {
      await admission.release()
    }
  }

  return async (c, client) => {
    const failed = (error: unknown): Reply => replyWith(toProtocolError(error, deps.log, c.get('requestId')).toJSON())
    return answerEarly(c, await answer(c, client).catch(failed))
  }
}
