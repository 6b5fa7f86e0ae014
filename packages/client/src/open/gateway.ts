// One root at a trustless gateway. Requests go by path, since a share link opens no block by its CID.
import type { CID } from 'multiformats/cid'
import { blockSourceOf, checkName, ExpansionBudget, entriesOf, isFolder, isUnsafeName, Reader, type Span } from '#dag'
import { printable } from '#protocol'
import { type DagNode, type Entry, entriesBelow, piecesOf, resolvePath, rethrow } from '../content/dag.ts'
import { CarportError } from '../errors.ts'
import { Backoff, type RetryPolicy, retrying } from '../net/retry.ts'
import type { CallOptions } from '../options.ts'
import { CarStream } from './car-stream.ts'

/** Something below the root, with its CID once that is known. */
export interface Target {
  path: readonly string[]
  cid?: CID
}

export interface FolderLink {
  name: string
  cid: CID
  /** As stated: the bytes of all its blocks. */
  size?: number
}

export interface GatewayOptions extends CallOptions, RetryPolicy {
  /** Without it, the gateway is believed about which root the URL stands for. */
  root?: CID
}

interface Answer {
  stream: CarStream
  reader: Reader
  node: DagNode
}

const PATH_FORM = /\/ipfs\/\w+$/

const bytesScope = ({ start, end }: Span): string =>
  `dag-scope=entity&entity-bytes=${start}:${Number.isFinite(end) ? end - 1 : '*'}`

/** Browsers know that every name below localhost is this machine. Many systems do not. */
const reachable = (url: string): string =>
  url.replace(/^http:\/\/(\w+)\.ipfs\.localhost(:\d+)?$/, 'http://127.0.0.1$2/ipfs/$1')

export class Gateway {
  readonly budget = new ExpansionBudget()
  readonly options: GatewayOptions
  readonly #url: () => Promise<string>
  #root?: CID

  /** `url` leads to the root. A function is asked before each request, so that it can replace a URL that expires. */
  constructor(url: string | (() => Promise<string>), options: GatewayOptions) {
    this.options = options
    this.#url = async () => reachable(typeof url === 'string' ? url : await url())
    this.#root = options.root
  }

  async root(): Promise<CID> {
    this.#root ??= await this.#retrying(async () => {
      const stream = await CarStream.request(`${await this.#url()}/`, 'dag-scope=block', this.options.signal)
      await stream.close()
      return stream.roots[0]
    })
    if (!this.#root) throw new CarportError('bad-response', 'The gateway named no root.')
    return this.#root
  }

  node(target: Target): Promise<DagNode> {
    return this.#retrying(async () => {
      const { stream, node } = await this.#ask(target, 'dag-scope=block')
      await stream.close()
      return node
    })
  }

  /** The block of a file that has this CID and begins at the byte `start`. */
  block(file: Required<Target>, cid: CID, start: number): Promise<Uint8Array> {
    return this.#retrying(async () => {
      const { stream } = await this.#request(file, bytesScope({ start, end: start + 1 }))
      return stream.get(cid).finally(() => stream.close())
    })
  }

  /** All that is at the target, by one request. A cut ends it. */
  async *entries(target: Target): AsyncGenerator<Entry> {
    const { stream, reader, node } = await this.#ask(target, 'dag-scope=all')
    try {
      yield* entriesBelow(reader, node)
    } finally {
      await stream.close()
    }
  }

  /** What a folder holds. It goes on after a cut. */
  links(folder: Target): AsyncGenerator<FolderLink> {
    let given = 0
    return this.#resuming(
      () => this.#ask(folder, 'dag-scope=entity'),
      async function* ({ reader, node }) {
        if (!isFolder(node.block)) throw new CarportError('invalid', `${node.cid} is not a folder.`)
        let count = 0
        try {
          for await (const { name, cid, dagSize } of entriesOf(reader, node.block)) {
            if (++count <= given) continue
            given = count
            yield { name: checkName(name), cid, size: dagSize }
          }
        } catch (error) {
          rethrow(error)
        }
      },
    )
  }

  /** The bytes of a file. It goes on after a cut. */
  bytes(file: Target, from = 0, end = Infinity): AsyncGenerator<Uint8Array> {
    let start = from
    return this.#resuming(
      () => this.#ask(file, start === 0 && end === Infinity ? 'dag-scope=entity' : bytesScope({ start, end })),
      async function* ({ reader, node }) {
        for await (const { data } of piecesOf(reader, node, start, end)) {
          start += data.length
          yield data as Uint8Array
        }
      },
    )
  }

  /** Counts an entry that was found outside a walk against the bound on what a few blocks may expand to. */
  countEntry(cid: CID): void {
    try {
      this.budget.spend(0, cid)
    } catch (error) {
      rethrow(error)
    }
  }

  #retrying<T>(run: () => Promise<T>): Promise<T> {
    return retrying(this.options, this.options.signal, run)
  }

  async *#resuming<T>(ask: () => Promise<Answer>, read: (answer: Answer) => AsyncIterable<T>): AsyncGenerator<T> {
    const backoff = new Backoff(this.options, this.options.signal)
    for (;;) {
      let answer: Answer | undefined
      try {
        answer = await ask()
        for await (const value of read(answer)) {
          backoff.reset()
          yield value
        }
        return
      } catch (error) {
        await backoff.after(error)
      } finally {
        await answer?.stream.close()
      }
    }
  }

  async #request({ path, cid }: Target, scope: string): Promise<{ stream: CarStream; from: Required<Target> }> {
    const unsafe = path.find(isUnsafeName)
    if (unsafe !== undefined) throw new CarportError('invalid', `No file can be named "${printable(unsafe)}".`)
    const [root, base] = [await this.root(), await this.#url()]
    // Where it can be asked for by its own CID, the blocks of the path need not come again.
    const [url, from] =
      cid && PATH_FORM.test(base)
        ? [base.replace(PATH_FORM, `/ipfs/${cid}`), { cid, path: [] }]
        : [`${base}/${path.map(encodeURIComponent).join('/')}`, { cid: root, path }]
    return { stream: await CarStream.request(url, scope, this.options.signal), from }
  }

  /** Reads the answer as far as the target, checking each step of the path. */
  async #ask(target: Target, scope: string): Promise<Answer> {
    const { signal } = this.options
    const { stream, from } = await this.#request(target, scope)
    try {
      const source = blockSourceOf((cid) => stream.get(cid))
      // The blocks of the path come again with each request, so they are not counted as repeats.
      const node = await resolvePath(new Reader(source, { signal }), from.cid, from.path)
      return { stream, node, reader: new Reader(source, { budget: this.budget, signal }) }
    } catch (error) {
      await stream.close()
      throw error
    }
  }
}
