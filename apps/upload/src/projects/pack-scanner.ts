// One pass over the bytes of a pack: their SHA-256, and the blocks in it that a version can have.
import { createHash } from 'node:crypto'
import { CID } from 'multiformats/cid'
import * as Digest from 'multiformats/hashes/digest'
import {
  type BlockSink,
  CarParser,
  CODEC,
  decodeNode,
  InvalidDag,
  isFolder,
  MalformedCar,
  mayBeUnixFs,
  type Section,
  SHA2_256,
} from '#dag'
import { PROJECT_LIMITS, sameBytes } from '#protocol'
import { crc32, type Lease, timeSlices } from '#server'
import { createHasher, type Hasher } from '../store/hasher.ts'
import { CID_BYTES } from './node-list.ts'

export interface PackedBlock {
  /** In hex. */
  cid: string
  start: number
  size: number
  checksum: number
  folder: boolean
  /** The bytes of files that are in the block itself. */
  fileBytes: number
  /** The CIDs that it links to, one after another. */
  links?: Buffer
}

type Shape = Pick<PackedBlock, 'folder' | 'fileBytes' | 'links'>

/** Roughly what a block takes in memory until its pack is committed. */
const ROW_BYTES = 200
const STEP = 256 * 1024

export const isProjectCid = (cid: CID): boolean =>
  mayBeUnixFs(cid) && cid.multihash.code === SHA2_256 && cid.multihash.size === 32

/** `undefined` unless it is UnixFS whose links can all be blocks of a project. */
function shapeOf(cid: CID, bytes: Uint8Array): Shape | undefined {
  try {
    const node = decodeNode(cid, bytes)
    if (node.kind === 'other') return undefined
    const links = Buffer.allocUnsafeSlow(node.links.length * CID_BYTES)
    for (let index = 0; index < node.links.length; index++) {
      const link = node.links.cid(index)
      if (!isProjectCid(link)) return undefined
      links.set(link.toV1().bytes, index * CID_BYTES)
    }
    const fileBytes = node.kind === 'file' ? node.data.length : 0
    return { folder: isFolder(node), fileBytes, links: links.length > 0 ? links : undefined }
  } catch (error) {
    if (error instanceof InvalidDag) return undefined
    throw error
  }
}

/** Any other block is left out, as is one that does not match its CID. A push then names it as missing. */
export class PackScanner implements Hasher {
  /** By CID. */
  readonly blocks = new Map<string, PackedBlock>()
  readonly #hasher: Hasher
  readonly #memory: Lease
  readonly #pause = timeSlices()
  #parser?: CarParser = new CarParser({ roots() {}, section: (section) => this.#sinkFor(section) })

  constructor(expectedSize: number, memory: Lease) {
    this.#hasher = createHasher(expectedSize)
    this.#memory = memory
  }

  #sinkFor({ version, codec, hashCode, digest, start, size }: Section): BlockSink | undefined {
    const isNode = codec === CODEC.dagPb
    if (version !== 1 || !(isNode || codec === CODEC.raw) || hashCode !== SHA2_256) return undefined
    if (size > PROJECT_LIMITS.projectBlockBytes || this.blocks.size >= PROJECT_LIMITS.packBlocks) return undefined
    const hash = createHash('sha256')
    const pieces: Buffer[] = []
    let checksum = 0
    return {
      write(piece) {
        hash.update(piece)
        checksum = crc32(piece, checksum)
        if (isNode) pieces.push(Buffer.from(piece))
      },
      end: () => {
        const actual = hash.digest()
        if (!sameBytes(actual, digest)) return
        const shape = isNode
          ? shapeOf(CID.createV1(codec, Digest.create(SHA2_256, digest)), Buffer.concat(pieces))
          : { folder: false, fileBytes: size }
        if (!shape) return
        this.#memory.take(ROW_BYTES + (shape.links?.length ?? 0))
        const cid = `01${codec.toString(16)}1220${actual.toString('hex')}`
        this.blocks.set(cid, { cid, start, size, checksum: checksum | 0, ...shape })
      },
    }
  }

  async update(chunks: Uint8Array[]): Promise<void> {
    try {
      for (const chunk of chunks) {
        for (let at = 0; at < chunk.length; at += STEP) {
          this.#parser?.push(chunk.subarray(at, at + STEP))
          await this.#pause()
        }
      }
    } catch (error) {
      if (!(error instanceof MalformedCar)) throw error
      this.#parser = undefined
    }
    await this.#hasher.update(chunks)
  }

  digest(): Promise<string> {
    return this.#hasher.digest()
  }

  close(): Promise<void> {
    this.#memory.release()
    return this.#hasher.close()
  }
}
