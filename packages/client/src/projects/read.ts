// Reads the blocks of a project's versions, each checked against its CID.
import type { CID } from 'multiformats/cid'
import { type BlockSource, BlockUnavailable, blockSourceOf, concat, isBlockOf, readCarStream } from '#dag'
import { type Block, MINUTE, type ProjectReadable } from '#protocol'
import { rethrow } from '../content/dag.ts'
import { CarportError } from '../errors.ts'
import { httpError, open, readAnswer } from '../net/http.ts'
import { Backoff } from '../net/retry.ts'
import { isWebUrl } from '../service.ts'
import type { Session } from '../session.ts'
import { findProjectId } from './find.ts'
import { type Reference, versionField } from './reference.ts'

/** Well within the hour that the URLs of `project/read` last. */
const URLS_KEPT = 30 * MINUTE

async function read(session: Session, project: string, version: { version?: number }, signal?: AbortSignal) {
  const readable = await session.call({ can: 'project/read', project, ...version }, 'ok/open', signal)
  if (isWebUrl(readable.url) && isWebUrl(readable.blocks)) return readable
  throw new CarportError('bad-response', 'The service gave no URL to read.')
}

/** One version, for as long as it takes to read it. */
export class VersionReader {
  readonly version: number
  readonly root: CID
  readonly #session: Session
  readonly #signal?: AbortSignal
  #readable: ProjectReadable
  #renewAt = Date.now() + URLS_KEPT

  private constructor(session: Session, readable: ProjectReadable, signal?: AbortSignal) {
    this.version = readable.version
    this.root = readable.root
    this.#session = session
    this.#readable = readable
    this.#signal = signal
  }

  static async open(session: Session, reference: Reference, signal?: AbortSignal): Promise<VersionReader> {
    const project = await findProjectId(session, reference, signal)
    return new VersionReader(session, await read(session, project, versionField(reference), signal), signal)
  }

  /** Its URLs, which are renewed before they expire. */
  async urls(): Promise<ProjectReadable> {
    if (Date.now() < this.#renewAt) return this.#readable
    this.#readable = await read(this.#session, this.#readable.project, { version: this.version }, this.#signal)
    this.#renewAt = Date.now() + URLS_KEPT
    return this.#readable
  }

  /** It takes a request for each block. */
  source(): BlockSource {
    return blockSourceOf(async (cid) => {
      const blocks: Block[] = []
      for await (const block of this.blocks([cid])) blocks.push(block)
      return blocks[0]?.bytes
    })
  }

  /** At most `blocksPerRequest` distinct blocks, of any version, in order. It goes on after a cut. */
  async *blocks(cids: readonly CID[]): AsyncGenerator<Block> {
    const backoff = new Backoff(this.#session.policy, this.#signal)
    for (let done = 0; done < cids.length; ) {
      try {
        for await (const block of await this.#request(cids.slice(done))) {
          const wanted = cids[done]
          if (!wanted?.equals(block.cid)) break
          if (!(await isBlockOf(wanted, block.bytes)))
            throw new CarportError('corrupt', `The block ${wanted} does not match its CID.`)
          backoff.reset()
          done++
          yield block
        }
        if (done < cids.length) throw new BlockUnavailable('missing', cids[done] as CID)
      } catch (error) {
        await backoff.after(error).catch(rethrow)
      }
    }
  }

  async #request(cids: readonly CID[]): Promise<AsyncIterable<Block>> {
    const url = (await this.urls()).blocks
    const body = concat(cids.map(({ bytes }) => bytes)) as Uint8Array<ArrayBuffer>
    const response = await open(url, { method: 'POST', body, signal: this.#signal })
    if (response.status !== 200) throw httpError(url, await readAnswer(response))
    return (await readCarStream(response.chunks)).blocks
  }
}
