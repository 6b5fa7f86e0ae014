// Reads a CARv1 or CARv2 as it streams by, and checks each block. The CAR library would hold whole blocks in memory.
import type { CID } from 'multiformats/cid'
import { decodeCbor, isLink, isMap, ProtocolError } from '#protocol'
import { ByteFeed, Malformed, type Reading } from './byte-feed.ts'
import { algorithmOf } from './multihashes.ts'

export interface Block {
  /** Its multihash, in hex. */
  key: string
  codec: number
  /** Where its bytes lie in the CAR. */
  start: number
  size: number
}

export interface CarVisitor {
  /** Only if there is exactly one. */
  root(cid: CID): void
  /** Whether `block` should be given the bytes too. */
  wants(block: Block): boolean
  /** Only for a block that matches its CID. */
  block(block: Block, bytes?: Uint8Array): void
}

const DAG_PB = 0x70
const SHA2_256 = 0x12
/** A longer header has very many roots, which are of no use here, so only its start is looked at. */
const LONGEST_HEADER = 16 * 1024
const HEADER_START = Buffer.from('\xa2\x65roots', 'latin1')
const V2_HEADER_BYTES = 40

/** Answers with the version. */
function* readHeader(feed: ByteFeed, visitor: CarVisitor): Reading<1 | 2> {
  const length = yield* feed.varint()
  if (length > LONGEST_HEADER) {
    if (!HEADER_START.equals(yield* feed.take(HEADER_START.length))) throw new Malformed('There is no header')
    yield* feed.pass(length - HEADER_START.length)
    return 1
  }
  const header = decodeCbor(new Uint8Array(yield* feed.take(length)))
  if (!isMap(header)) throw new Malformed('There is no header')
  const { version, roots } = header
  if (version === 2) return 2
  if (version !== 1 || !Array.isArray(roots) || !roots.every(isLink)) throw new Malformed('There is no header')
  if (roots[0] && roots.length === 1) visitor.root(roots[0])
  return 1
}

function* readSection(feed: ByteFeed, end: number, visitor: CarVisitor): Reading<void> {
  // A CIDv0 is a bare multihash.
  const first = yield* feed.varint()
  if (first !== 1 && first !== SHA2_256) throw new Malformed('A section has no CID')
  const codec = first === 1 ? yield* feed.varint() : DAG_PB
  const code = first === 1 ? yield* feed.varint() : SHA2_256
  const digestLength = yield* feed.varint()
  const start = feed.position + digestLength
  if (start > end) throw new Malformed('A CID is longer than its section')

  const algorithm = algorithmOf(code, digestLength)
  if (!algorithm) return yield* feed.pass(end - feed.position)
  const digest = yield* feed.take(digestLength)
  const block = { key: algorithm.prefix + digest.toString('hex'), codec, start, size: end - start }
  const hash = algorithm.create()
  const bytes = visitor.wants(block) ? Buffer.allocUnsafe(block.size) : undefined
  yield* feed.pass(block.size, (piece) => {
    hash.update(piece)
    bytes?.set(piece, feed.position - start)
  })
  if (digest.equals(hash.digest())) visitor.block(block, bytes)
}

/** Reads a CARv2 up to the sections of the CARv1 in it, and answers with where they end. */
function* enterV2(feed: ByteFeed, visitor: CarVisitor): Reading<number> {
  const header = yield* feed.take(V2_HEADER_BYTES)
  const [offset, size] = [Number(header.readBigUInt64LE(16)), Number(header.readBigUInt64LE(24))]
  yield* feed.pass(offset - feed.position)
  if ((yield* readHeader(feed, visitor)) !== 1) throw new Malformed('A CARv2 holds another')
  return offset + size
}

function refuseAllButZeros(piece: Uint8Array): void {
  if (piece.some((byte) => byte !== 0)) throw new Malformed('A section is empty')
}

function* readCar(feed: ByteFeed, visitor: CarVisitor): Reading<void> {
  const end = (yield* readHeader(feed, visitor)) === 2 ? yield* enterV2(feed, visitor) : undefined
  while (end === undefined ? yield* feed.hasMore() : feed.position < end) {
    const length = yield* feed.varint()
    // CARs that were made for Filecoin are padded with zeros.
    if (length > 0) yield* readSection(feed, feed.position + length, visitor)
    else if (end === undefined) yield* feed.rest(refuseAllButZeros)
    else yield* feed.pass(end - feed.position, refuseAllButZeros)
  }
  if (end !== undefined && feed.position > end) throw new Malformed('A section overruns the CAR')
}

/** No bytes make it throw. It keeps nothing of a chunk after `push`. */
export class CarParser {
  readonly #feed = new ByteFeed()
  readonly #reading: Reading<void>
  #isCar: boolean | undefined

  constructor(visitor: CarVisitor) {
    this.#reading = readCar(this.#feed, visitor)
  }

  push(chunk: Uint8Array): void {
    this.#feed.push(chunk)
    this.#resume()
  }

  /** Whether the bytes were a whole CAR. */
  end(): boolean {
    this.#feed.end()
    this.#resume()
    return this.#isCar === true
  }

  #resume(): void {
    try {
      if (this.#isCar === undefined && this.#reading.next().done) this.#isCar = true
    } catch (error) {
      if (!(error instanceof Malformed || error instanceof ProtocolError)) throw error
      this.#isCar = false
    }
  }
}
