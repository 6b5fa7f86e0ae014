// A gateway's answer to `?format=car`, read as it comes. Nothing in it is trusted.
import type { CID } from 'multiformats/cid'
import { isBlockOf, MalformedCar, readCarStream } from '#dag'
import { type Block, CAR_TYPE, sameBytes } from '#protocol'
import { refuse, rethrow } from '../content/dag.ts'
import { CarportError } from '../errors.ts'
import { networkError, open, readAnswer } from '../net/http.ts'
import { refusalOf } from './refusal.ts'

/** In the order in which they are needed, and again when they are needed again: so none has to be kept. */
const IN_ORDER = 'format=car&car-version=1&car-order=dfs&car-dups=y'
const ACCEPT = `${CAR_TYPE}; version=1; order=dfs; dups=y`

/** Gateways differ in what else they send, but none sends much. */
const MAX_SKIPPED_BLOCKS = 64

function explain(error: unknown, origin: string): never {
  if (!(error instanceof MalformedCar)) return rethrow(error)
  if (error.isCutOff) throw networkError(origin, 'the response was cut off')
  throw new CarportError('bad-response', `${origin} did not answer with a CAR, as a trustless gateway does.`)
}

export class CarStream {
  readonly roots: CID[]
  readonly #origin: string
  readonly #blocks: AsyncGenerator<Block>

  private constructor(origin: string, roots: CID[], blocks: AsyncGenerator<Block>) {
    this.roots = roots
    this.#origin = origin
    this.#blocks = blocks
  }

  /** It must be closed. */
  static async request(url: string, scope: string, signal?: AbortSignal): Promise<CarStream> {
    const { origin } = new URL(url)
    const response = await open(`${url}?${IN_ORDER}&${scope}`, { signal, headers: { accept: ACCEPT } })
    if (response.status !== 200) throw refusalOf(url, await readAnswer(response), 'this content')
    const { roots, blocks } = await readCarStream(response.chunks).catch((error) => explain(error, origin))
    return new CarStream(origin, roots, blocks)
  }

  /** The next block with this CID, checked. */
  async get(cid: CID): Promise<Uint8Array> {
    const bytes = await this.#skipTo(cid).catch((error) => explain(error, this.#origin))
    const matches = (await isBlockOf(cid, bytes)) ?? refuse(`the hash function of ${cid} cannot be checked`)
    if (!matches) throw new CarportError('corrupt', `The bytes that ${this.#origin} sent do not match ${cid}.`)
    return bytes
  }

  async close(): Promise<void> {
    await this.#blocks.return(undefined)
  }

  async #skipTo(wanted: CID): Promise<Uint8Array> {
    for (let skipped = 0; skipped <= MAX_SKIPPED_BLOCKS; skipped++) {
      const { done, value } = await this.#blocks.next()
      if (done) throw new CarportError('not-found', `${this.#origin} does not have the block ${wanted}.`)
      if (sameBytes(value.cid.multihash.bytes, wanted.multihash.bytes)) return value.bytes
    }
    throw new CarportError('bad-response', `${this.#origin} sent other blocks than ${wanted}.`)
  }
}
