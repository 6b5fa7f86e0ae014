// Gets the blocks of a version into a project, in two passes.
//
// The first packs the source. As long as what it reads is new to the project, it uploads that straight away. The second
// asks from the root down what is still missing, and reads just that again. So a first version is read once, and a
// small change to a large project costs few questions, with or without a cache.
import { bytesKey, isBlockOf, isRaw, type Link, packVersion, readRange, type VersionNode } from '#dag'
import { type Block, printable } from '#protocol'
import { CarportError } from '../errors.ts'
import type { Progress } from '../options.ts'
import { formatSize } from '../size.ts'
import { askMissing, type Located, missingBlocks } from './missing.ts'
import { type PackBuffer, SECTION_BYTES } from './pack-buffer.ts'
import { PACK_BYTES, PackUploader, type PushTarget } from './pack-uploader.ts'
import { addKey, type ByteMap, type Extent, type PushSource } from './source.ts'

/** So many blocks of a pack tell whether it is mostly new. */
const SAMPLES = 8
/** A generous guess at what a file takes beyond its bytes: its section in a pack, and its link in a folder. */
const FILE_OVERHEAD = 200
/** With less than this left to read, a push past the quota reads on, to say exactly what it needs. */
const QUICKLY_READ_BYTES = 2 ** 30
/** A longer list of missing blocks is not kept in memory, but asked for a second time. */
const MAX_LISTED_BLOCKS = 50_000

export interface TransferTerms {
  /** The project has no blocks at all. */
  isEmpty: boolean
  /** What the owner's quota has left. */
  available: number
  onProgress?(progress: Progress): void
}

function changedError(path: readonly string[]): CarportError {
  const name = path.length > 0 ? `"${printable(path.join('/'), 200)}"` : 'The file'
  return new CarportError('conflict', `${name} changed while it was being pushed. Push again.`)
}

export class Transfer {
  /** The bytes that were uploaded. */
  sent = 0
  /** Whether the first pass has uploaded every block. */
  isComplete: boolean
  readonly #target: PushTarget
  readonly #source: PushSource
  readonly #terms: TransferTerms
  /** The blocks that have links. */
  readonly #nodes: ByteMap
  /** The keys of all blocks that the first pass made. The others belong to files that a cache knew. */
  readonly #packed: ByteMap
  #extent?: Promise<Extent>
  #read = 0
  /** New bytes that the first pass has held back, because the source may not fit the quota. */
  #heldBack = 0
  /** The first pass uploads nothing until it has read this far. The gap doubles while the project has what is read. */
  #skipUntil = 0
  #gap = PACK_BYTES

  constructor(target: PushTarget, source: PushSource, terms: TransferTerms) {
    this.#target = target
    this.#source = source
    this.#terms = terms
    this.#nodes = source.createMap()
    this.#packed = source.createMap()
    this.isComplete = terms.isEmpty
  }

  /** The first pass. Returns the root. */
  async pack(): Promise<Link> {
    const { isEmpty, onProgress } = this.#terms
    const total = onProgress ? (await this.#measure()).bytes : 0
    const report = (): void => {
      const phase = this.isComplete || uploader.sent > 0 ? 'uploading' : 'packing'
      onProgress?.({ phase, done: Math.max(0, Math.min(total, this.#read - uploader.waiting)), total })
    }
    const uploader = new PackUploader(this.#target, { filter: (pack) => this.#filter(pack), onSent: report })
    const onBlock = (block: Block): unknown => {
      this.#read += block.bytes.length
      if (onProgress) report()
      if (!addKey(this.#packed, bytesKey(block.cid.bytes))) return undefined
      this.#keepNode(block)
      return this.#read >= this.#skipUntil && uploader.add(block)
    }
    const onPacked: PushSource['onPacked'] = (path, link, node) => {
      if (node.type === 'known') this.isComplete = false
      return this.#source.onPacked?.(path, link, node)
    }
    const root = await uploader.run(async () => {
      const top = await this.#source.open([], !isEmpty)
      const link = await packVersion(top, { onBlock, onPacked, signal: this.#target.signal })
      if (!this.isComplete) uploader.discard()
      return link
    })
    this.sent += uploader.sent
    return root
  }

  /**
   * The second pass. It sends nothing unless all that is missing fits the quota. With `trustCache` it does not ask about
   * the files that a cache knew, which the project nearly always has.
   */
  async sendMissing({ cid, dagSize }: Link, trustCache: boolean): Promise<void> {
    const root = { cid, path: [], offset: 0, size: dagSize }
    const find = (): AsyncGenerator<Located> => {
      const asked = this.#source.createMap()
      const shouldAsk = (key: string): boolean => (!trustCache || this.#packed.has(key)) && addKey(asked, key)
      return missingBlocks(this.#target, root, (block) => this.#loadNode(block), shouldAsk)
    }
    const listed: Located[] = []
    let total = 0
    for await (const block of find()) {
      total += block.size + SECTION_BYTES
      if (listed.length <= MAX_LISTED_BLOCKS) listed.push(block)
    }
    if (total > this.#available()) throw this.#quotaError(`${formatSize(total)} (${total} bytes)`)

    let added = 0
    const onSent = () => this.#terms.onProgress?.({ phase: 'uploading', done: added - uploader.waiting, total })
    const uploader = new PackUploader(this.#target, { onSent })
    await uploader.run(async () => {
      for await (const block of listed.length > MAX_LISTED_BLOCKS ? find() : listed) {
        const bytes = await (isRaw(block.cid) ? this.#readLeaf(block) : this.#loadNode(block))
        await uploader.add({ cid: block.cid, bytes })
        added += bytes.length + SECTION_BYTES
      }
    })
    this.sent += uploader.sent
  }

  reportSent(): void {
    this.#terms.onProgress?.({ phase: 'verifying', done: this.sent, total: this.sent })
  }

  /** Leaves in a pack of the first pass only what is to be uploaded now. */
  async #filter(pack: PackBuffer): Promise<void> {
    if (!this.#terms.isEmpty) {
      if (!(await this.#isMostlyNew(pack))) {
        this.#skipUntil = this.#read + this.#gap
        this.#gap *= 2
        return pack.keep([])
      }
      this.#gap = PACK_BYTES
      pack.keep((await askMissing(this.#target, pack.blocks)).missing)
    }
    const { files, bytes } = await this.#measure()
    if (bytes * 1.001 + files * FILE_OVERHEAD <= this.#terms.available) return
    // The source may still fit, since the project may have much of it, and repeats are stored once.
    this.isComplete = false
    this.#heldBack += pack.size
    pack.keep([])
    if (this.#heldBack > this.#terms.available && bytes - this.#read > QUICKLY_READ_BYTES)
      throw this.#quotaError(`up to ${formatSize(bytes)} (${bytes} bytes)`)
  }

  async #isMostlyNew({ blocks, size }: PackBuffer): Promise<boolean> {
    const offsets = Array.from({ length: SAMPLES }, (_, index) => (index * size) / SAMPLES)
    const samples = offsets.flatMap((offset) => blocks.find(({ end }) => end > offset) ?? [])
    return (await askMissing(this.#target, samples)).missing.length > SAMPLES / 2
  }

  #measure(): Promise<Extent> {
    this.#extent ??= Promise.resolve(this.#source.measure(!this.#terms.isEmpty))
    return this.#extent
  }

  #available(): number {
    return Math.max(0, this.#terms.available - this.sent)
  }

  #quotaError(needed: string): CarportError {
    const left = `${formatSize(this.#available())} (${this.#available()} bytes)`
    return new CarportError('quota', `That is over the quota. The push needs ${needed}, and ${left} is left.`)
  }

  #keepNode({ cid, bytes }: Block): void {
    if (!isRaw(cid)) this.#nodes.set(bytesKey(cid.bytes), bytes)
  }

  /** A file that the cache knew has not been packed yet. */
  async #loadNode({ cid, path }: Located): Promise<Uint8Array> {
    const key = bytesKey(cid.bytes)
    if (!this.#nodes.has(key)) {
      const onBlock = (block: Block): void => this.#keepNode(block)
      await packVersion(await this.#source.open(path, false), { onBlock, signal: this.#target.signal })
    }
    return this.#nodes.get(key) ?? Promise.reject(changedError(path))
  }

  async #readLeaf({ cid, path, offset, size }: Located): Promise<Uint8Array> {
    const node: VersionNode = await this.#source.open(path, false)
    const bytes = node.type === 'file' && (await readRange(node.file, offset, offset + size))
    if (bytes && (await isBlockOf(cid, bytes))) return bytes
    throw changedError(path)
  }
}
