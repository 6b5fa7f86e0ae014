// Parses a CARv1 or CARv2 from chunks, in constant memory. The CAR library would hold whole blocks.
import { CID } from 'multiformats/cid'
import * as Digest from 'multiformats/hashes/digest'
import { decodeCbor, isLink, isMap, ProtocolError, sameBytes } from '#protocol'
import { CODEC, SHA2_256 } from '../cid.ts'
import { MAX_CID_BYTES } from '../limits.ts'
import { ByteFeed, damaged, MalformedCar, type Reading } from './byte-feed.ts'

/** A block in a CAR. Its CID is given in parts, since a CID object for each of a million blocks is costly. */
export interface Section {
  version: 0 | 1
  codec: number
  hashCode: number
  digest: Uint8Array
  /** Where the block's bytes lie in the CAR. */
  start: number
  size: number
}

export interface BlockSink {
  /** The piece is valid only during the call. */
  write(piece: Uint8Array): void
  end(): void
}

export interface CarVisitor {
  /** The list is empty for a header with hundreds of roots, which is not decoded. */
  roots(roots: CID[]): void
  /** Returns where the block's bytes go, or nothing to skip them. They have not been checked against the CID. */
  section(section: Section): BlockSink | undefined
}

const MAX_DECODED_HEADER = 16 * 1024
/** A CBOR map of two entries, and the key "roots". */
const HEADER_START = Uint8Array.of(0xa2, 0x65, 0x72, 0x6f, 0x6f, 0x74, 0x73)
const V2_HEADER_BYTES = 40

export const cidOfSection = ({ version, codec, hashCode, digest }: Section): CID =>
  CID.create(version, codec, Digest.create(hashCode, digest))

const noHeader = (isCutOff = false): MalformedCar =>
  new MalformedCar('header', 'it does not begin with a CAR header', isCutOff)

/** Returns the roots, or nothing for the header that announces a CARv2. */
function* readHeader(feed: ByteFeed): Reading<CID[] | undefined> {
  try {
    const length = yield* feed.varint()
    if (length > MAX_DECODED_HEADER) {
      if (!sameBytes(HEADER_START, yield* feed.take(HEADER_START.length))) throw noHeader()
      yield* feed.skip(length - HEADER_START.length)
      return []
    }
    const header = decodeCbor(yield* feed.take(length))
    if (!isMap(header)) throw noHeader()
    const { version, roots } = header
    if (version === 2) return undefined
    if (version !== 1 || !Array.isArray(roots) || !roots.every(isLink)) throw noHeader()
    return roots
  } catch (error) {
    if (error instanceof MalformedCar) throw noHeader(error.isCutOff)
    throw error instanceof ProtocolError ? noHeader() : error
  }
}

function* readSection(feed: ByteFeed, end: number, visitor: CarVisitor): Reading<void> {
  // A CIDv0 is a bare multihash.
  const first = yield* feed.varint()
  if (first !== 1 && first !== SHA2_256) damaged('a section has no CID')
  const version = first === 1 ? 1 : 0
  const codec = version === 1 ? yield* feed.varint() : CODEC.dagPb
  const hashCode = version === 1 ? yield* feed.varint() : SHA2_256
  const digestLength = yield* feed.varint()
  const start = feed.position + digestLength
  if (start > end) damaged('a CID is longer than its section')
  // No link may have such a CID, so nothing can ask for the block.
  if (digestLength > MAX_CID_BYTES) return yield* feed.skip(end - feed.position)

  const size = end - start
  const sink = visitor.section({ version, codec, hashCode, digest: yield* feed.take(digestLength), start, size })
  if (!sink) return yield* feed.skip(size)
  yield* feed.pipe(size, sink.write)
  sink.end()
}

function requireZeros(piece: Uint8Array): void {
  if (piece.some((byte) => byte !== 0)) damaged('a section is empty')
}

/** `push` and `end` throw `MalformedCar`, or what the visitor throws. The parser must not be used after that. */
export class CarParser {
  /** The offset of the section that is being read, for messages. */
  sectionStart = 0
  /** Where a CARv2 says that its index begins, or 0. The index is not read. */
  indexOffset = 0
  readonly #feed = new ByteFeed()
  readonly #reading: Reading<void>

  constructor(visitor: CarVisitor) {
    this.#reading = this.#readCar(this.#feed, visitor)
  }

  /** The offset of the next byte that is needed. A caller that can seek may go on from there. */
  get position(): number {
    return this.#feed.position
  }

  /** Keeps no reference to the chunk. Returns false once a CARv2 has no more blocks. */
  push(chunk: Uint8Array, offset?: number): boolean {
    this.#feed.push(chunk, offset)
    return !this.#reading.next().done
  }

  /** Throws unless the bytes were a whole CAR. */
  end(): void {
    this.#feed.end()
    this.#reading.next()
  }

  *#readCar(feed: ByteFeed, visitor: CarVisitor): Reading<void> {
    let roots = yield* readHeader(feed)
    let end: number | undefined
    if (!roots) {
      const header = new DataView((yield* feed.take(V2_HEADER_BYTES)).buffer)
      const numberAt = (offset: number): number => Number(header.getBigUint64(offset, true))
      end = numberAt(16) + numberAt(24)
      this.indexOffset = numberAt(32)
      yield* feed.skip(numberAt(16) - feed.position)
      roots = (yield* readHeader(feed)) ?? damaged('a CARv2 holds another')
    }
    visitor.roots(roots)
    while (end === undefined ? yield* feed.hasMore() : feed.position < end) {
      this.sectionStart = feed.position
      const length = yield* feed.varint()
      if (length > 0) yield* readSection(feed, feed.position + length, visitor)
      // CARs that were made for Filecoin are padded with zeros.
      else if (end === undefined) yield* feed.rest(requireZeros)
      else yield* feed.pipe(end - feed.position, requireZeros)
    }
    if (end !== undefined && feed.position > end) damaged('a section overruns the CAR')
  }
}
