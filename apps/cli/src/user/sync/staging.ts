// Puts the new files of a pull together in a folder of their own, from local blocks where it can.
import { createHash } from 'node:crypto'
import { closeSync, constants, openSync, rmSync, symlinkSync } from 'node:fs'
import { sep } from 'node:path'
import type { CID } from 'multiformats/cid'
import {
  bytesKey,
  decodePart,
  type FileNode,
  type FileRange,
  inMemory,
  invalid,
  isRaw,
  partsOf,
  readAhead,
  WHOLE_FILE,
} from '#dag'
import { pauseNowAndThen } from '../disk/pause.ts'
import { type Path, writeAt } from '../disk/tree-writer.ts'
import { type BlockStore, type Place, readPlace } from './block-store.ts'
import type { LocalTree } from './local-tree.ts'
import type { Steps } from './pull-plan.ts'

/** A leaf, and where it belongs. */
interface Piece extends Place {
  cid: CID
  mode: number
}

/** The pieces of one request, by their blocks. */
type Batch = Map<string, [Piece, ...Piece[]]>

const BATCH_PIECES = 1000
const REQUESTS_AT_ONCE = 3

export class Staging {
  readonly #folder: string
  readonly #isResumed: boolean
  readonly #store: BlockStore
  readonly #onBytes: (bytes: number) => void

  constructor(folder: string, isResumed: boolean, store: BlockStore, onBytes: (bytes: number) => void) {
    this.#folder = folder
    this.#isResumed = isResumed
    this.#store = store
    this.#onBytes = onBytes
  }

  /** A later run finds the same name for the same content, also if it pulls another version. */
  fileFor(path: Path, cid: CID): string {
    return this.#folder + sep + createHash('sha256').update(cid.bytes).update(path.join('/')).digest('hex').slice(0, 32)
  }

  async fill(tree: LocalTree, steps: Steps): Promise<void> {
    for await (const _ of readAhead(this.#batches(tree, steps), (batch) => this.#fetch(batch), REQUESTS_AT_ONCE));
  }

  /** Writes the pieces that are at hand, and yields the others. */
  async *#batches(tree: LocalTree, steps: Steps): AsyncGenerator<Batch> {
    let [batch, count]: [Batch, number] = [new Map(), 0]
    for (const step of steps) {
      if (!('cid' in step)) continue
      const old = step.action === 'replace' && !isRaw(step.cid) && tree.now.file(step.path)
      if (old) await this.#store.indexFile(old.cid)
      for await (const piece of this.#piecesOf(step.cid, this.fileFor(step.path, step.cid))) {
        if (await this.#copy(piece)) continue
        const key = bytesKey(piece.cid.bytes)
        if (!batch.get(key)?.push(piece)) batch.set(key, [piece])
        if (++count < BATCH_PIECES) continue
        yield batch
        ;[batch, count] = [new Map(), 0]
      }
    }
    if (count > 0) yield batch
  }

  async *#piecesOf(cid: CID, file: string): AsyncGenerator<Piece> {
    if (isRaw(cid)) return yield { cid, file, offset: 0, mode: 0o666 }
    const node = await this.#store.reader.node(cid)
    if (node.kind === 'symlink') {
      rmSync(file, { force: true })
      return symlinkSync(Buffer.from(node.data), file)
    }
    if (node.kind !== 'file') invalid(`${cid} is not a UnixFS file or folder`)
    yield* this.#piecesBelow(node, WHOLE_FILE, { cid, file, offset: 0, mode: (node.mode ?? 0) & 0o100 ? 0o777 : 0o666 })
  }

  async *#piecesBelow(node: FileNode, range: FileRange, start: Piece): AsyncGenerator<Piece> {
    const { file, mode } = start
    if (node.data.length > 0 || node.links.length === 0) write(start, inMemory(node.data))
    let offset = start.offset + node.data.length
    for (const part of partsOf(node, range)) {
      const { cid, size = invalid('a file does not state the sizes of its parts') } = part
      const piece = { cid, file, offset, size, mode }
      if (isRaw(cid)) yield piece
      else yield* this.#piecesBelow(decodePart(part, await this.#store.reader.get(cid)), part, piece)
      offset += size
    }
  }

  async #copy(piece: Piece): Promise<boolean> {
    await pauseNowAndThen()
    const written = this.#isResumed && (await readPlace(piece.cid, piece))
    if (written) this.#onBytes(written.length)
    const place = !written && this.#store.findLeaf(piece.cid)
    const bytes = place && (await readPlace(piece.cid, place))
    if (bytes) this.#write(piece, bytes)
    return Boolean(written || bytes)
  }

  async #fetch(batch: Batch): Promise<void> {
    for await (const { cid, bytes } of this.#store.fetch(Array.from(batch.values(), ([first]) => first.cid))) {
      const pieces = batch.get(bytesKey(cid.bytes)) as [Piece]
      for (const piece of pieces) this.#write(piece, bytes)
      this.#store.addLeaf(cid, { file: pieces[0].file, offset: pieces[0].offset, size: bytes.length })
    }
  }

  #write(piece: Piece, bytes: Uint8Array): void {
    if (bytes.length !== (piece.size ?? bytes.length)) invalid(`a file states a wrong size for its part ${piece.cid}`)
    write(piece, bytes)
    this.#onBytes(bytes.length)
  }
}

function write({ file, offset, mode }: Piece, bytes: Uint8Array): void {
  const handle = openSync(file, constants.O_WRONLY | constants.O_CREAT | constants.O_NOFOLLOW, mode)
  try {
    writeAt(handle, bytes, offset)
  } finally {
    closeSync(handle)
  }
}
