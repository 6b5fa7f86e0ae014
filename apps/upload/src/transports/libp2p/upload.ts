// `/upload/2.0.0`: each message is a request CAR, answered in order.
import { randomUUID } from 'node:crypto'
import { CAR_TYPE, LIMITS, utf8 } from '#protocol'
import { type Log, type MemoryPool, toProtocolError } from '#server'
import type { Pipeline } from '../../pipeline/pipeline.ts'
import type { CpuLimiter } from '../cpu-limiter.ts'
import { type Frames, StreamLost } from './frames.ts'

export interface UploadProtocolDeps {
  pipeline: Pipeline
  memoryPool: MemoryPool
  log: Log
}

/** A few bytes can cause a refusal and a log line. Charging these milliseconds limits a client to 100 a second. */
const REFUSAL_COST = 2.5

/** Answers the next request, and tells whether another may follow. */
async function answerNext(deps: UploadProtocolDeps, cpu: CpuLimiter, frames: Frames, client: string): Promise<boolean> {
  const { pipeline, memoryPool, log } = deps
  const [requestId, memory] = [randomUUID(), memoryPool.budget(client)]
  const refusalOf = (error: unknown): Uint8Array => {
    if (error instanceof StreamLost) throw error
    cpu.charge(client, REFUSAL_COST)
    return utf8(JSON.stringify(toProtocolError(error, log, requestId)))
  }
  try {
    let request: Uint8Array | undefined
    try {
      request = await frames.read(LIMITS.requestBytes, memory)
    } catch (error) {
      await frames.write(refusalOf(error))
    }
    if (!request) return false
    await cpu.wait(client)

    const began = performance.now()
    const reply = await pipeline(request, { client, requestId, memory }).then(
      (results) => results.encode(CAR_TYPE),
      refusalOf,
    )
    log.info(
      { request: requestId, route: 'libp2p /upload/2.0.0', ms: Math.round(performance.now() - began) },
      'request',
    )
    await frames.write(reply)
    return true
  } finally {
    memory.release()
  }
}

/** Nothing more is read until an answer has left. */
export async function serveUploads(
  deps: UploadProtocolDeps,
  cpu: CpuLimiter,
  frames: Frames,
  client: string,
): Promise<void> {
  while (await answerNext(deps, cpu, frames, client));
  await frames.close()
}
