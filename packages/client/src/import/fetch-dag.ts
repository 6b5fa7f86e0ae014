// Reads a whole DAG from a trustless gateway. Every block is checked against the link that led to it.
import type { CID } from 'multiformats/cid'
import { blockSourceOf, InvalidDag, Reader, select, UnsupportedCodec } from '#dag'
import type { Block } from '#protocol'
import { CarportError, hasCode } from '../errors.ts'
import { Backoff, type RetryPolicy } from '../net/retry.ts'
import { CarStream } from '../open/car-stream.ts'

/** A gateway's own 502 or 504 is no sign of a proxy, as it would be from Carport. */
const withoutProxyHint = (error: unknown): unknown =>
  hasCode(error, 'unavailable') ? new CarportError(error.code, error.message.replace(/ That is .*/, ''), error) : error

/**
 * The blocks of a DAG, depth first and each once, so the same DAG always gives the same CAR. One request normally
 * brings them all. After a cut, or if the gateway sends another order, the next block's subtree is requested by its CID.
 */
export async function* fetchDag(
  gateway: string,
  root: CID,
  policy: RetryPolicy,
  signal?: AbortSignal,
): AsyncGenerator<Block> {
  const backoff = new Backoff(policy, signal)
  let stream: CarStream | undefined

  async function get(cid: CID): Promise<Uint8Array> {
    for (let scope = 'all'; ; ) {
      const isNewRequest = !stream
      try {
        stream ??= await CarStream.request(`${gateway}/ipfs/${cid}`, `dag-scope=${scope}`, signal)
        const bytes = await stream.get(cid)
        backoff.reset()
        return bytes
      } catch (error) {
        await stream?.close()
        stream = undefined
        if (!isNewRequest && hasCode(error, 'not-found', 'bad-response')) continue
        if (hasCode(error, 'not-found'))
          throw new CarportError('not-found', `${new URL(gateway).origin} does not have the block ${cid}.`)
        // An unordered response may hold the block too far in, so ask for the block alone.
        if (hasCode(error, 'bad-response') && scope === 'all') scope = 'block'
        else await backoff.after(withoutProxyHint(error))
      }
    }
  }

  const reader = new Reader(blockSourceOf(get), { signal })
  const target = { cid: root, isInside: false, roots: [root], passed: [] }
  try {
    // This source returns whole blocks only, never lazy ones.
    yield* select(reader, target, { scope: 'all', bytes: [0, -1], duplicates: false }) as AsyncGenerator<Block>
  } catch (error) {
    if (error instanceof UnsupportedCodec) throw new CarportError('bad-car', error.message)
    throw error instanceof InvalidDag
      ? new CarportError('bad-car', `This DAG cannot be read: ${error.message}.`)
      : error
  } finally {
    await stream?.close()
  }
}
