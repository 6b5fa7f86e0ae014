// `PUT /api/files/<name>`: the body is written to a temporary file, packed as `carport add` packs a file, and added.
import type { Context } from 'hono'
import pLimit from 'p-limit'
import { pack } from '#client'
import { hasCode, leastCarSize } from '#client/internal'
import { cidText, malformed, type Refusal, refuse } from '#protocol'
import { bodyStream, Capacity, type Database, declaredLength, type HttpEnv, type Log, toProtocolError } from '#server'
import type { Chunks } from '../../../store/blob.ts'
import { BODY_LIMITS } from '../../../uploads/receive.ts'
import { type TempFile, TempFolder } from '../../../uploads/temp-file.ts'
import { type Reply, replyWith } from '../answers.ts'
import { bearerOf } from '../bearer.ts'
import type { Caller, PlainResult } from '../invoke.ts'
import { Admission, type AdmissionDeps } from './admission.ts'
import { answerEarly } from './linger.ts'
import { type StoreDeps, storeCar } from './store.ts'
import { type FileTarget, targetOf } from './target.ts'

export type FilesDeps = AdmissionDeps & StoreDeps & { database: Database; log: Log; tempFolder: string; url: string }

/** Packing and storing takes a few mebibytes for each. Small files do not wait for large ones. */
const PACKED_AT_ONCE = 8
const SMALL = 4 * 1024 * 1024

interface Incoming {
  c: Context<HttpEnv>
  caller: Caller
  target: FileTarget
  admission: Admission
  /** The smallest that the CAR can be once this many bytes of the body have arrived. */
  minCarSize(received: number): number
}

class BodyRefused extends Error {
  readonly refusal: Refusal

  constructor(refusal: Refusal) {
    super(refusal.message)
    this.refusal = refusal
  }
}

/** The body, for as long as the token and the quota allow it. */
async function* admittedBody({ c, admission, minCarSize }: Incoming): Chunks {
  const body = bodyStream(c)
  let received = 0
  try {
    // Leaving the loop early must keep the socket open for the answer.
    for await (const chunk of body.iterator({ destroyOnReturn: false })) {
      received += chunk.length
      const size = minCarSize(received)
      const refusal = admission.isDue(size) ? await admission.check(size) : undefined
      if (refusal) throw new BodyRefused(refusal)
      yield chunk
    }
  } catch (error) {
    if (body.errored || c.req.raw.signal.aborted) malformed('The connection ended before the body did.')
    throw error
  }
}

async function packAndStore(deps: StoreDeps, incoming: Incoming, file: TempFile): Promise<PlainResult | Refusal> {
  const { signal } = incoming.c.req.raw
  const { name } = incoming.target
  try {
    const car = await pack(Object.assign(file, { name }), { signal })
    const refusal = await incoming.admission.check(car.size)
    if (refusal) return refusal
    const result = await storeCar(deps, { ...incoming, car, signal })
    return result.can === 'ok/add' ? { ...result, size: car.size, root: car.root && cidText(car.root), name } : result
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

export function createFiles(deps: FilesDeps): (c: Context<HttpEnv>, client: string) => Promise<Response> {
  const [small, large] = [pLimit(PACKED_AT_ONCE), pLimit(PACKED_AT_ONCE)]
  const folder = new TempFolder(deps.tempFolder)
  const bodies = new Capacity(BODY_LIMITS)

  async function receive(incoming: Incoming): Promise<PlainResult | Refusal> {
    const lease = bodies.acquire(incoming.admission.account)
    try {
      return await folder.withFile(admittedBody(incoming), incoming.minCarSize(0), (file) =>
        (file.size <= SMALL ? small : large)(packAndStore, deps, incoming, file),
      )
    } catch (error) {
      if (error instanceof BodyRefused) return error.refusal
      throw error
    } finally {
      lease.release()
    }
  }

  async function answer(c: Context<HttpEnv>, client: string): Promise<Reply> {
    const bearer = bearerOf(c)
    if ('can' in bearer) return replyWith(bearer, 401)
    const [caller, target] = [{ bearer, client, requestId: c.get('requestId') }, targetOf(c, deps.url)]
    const declared = declaredLength(c) ?? 0
    const minCarSize = (received: number): number => {
      const size = Math.max(declared, received)
      return Number.isSafeInteger(size) ? leastCarSize({ name: target.name, size } as File) : size
    }
    const admission = new Admission(deps, caller, target)
    try {
      const result =
        (await admission.check(minCarSize(0))) ?? (await receive({ c, caller, target, admission, minCarSize }))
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
