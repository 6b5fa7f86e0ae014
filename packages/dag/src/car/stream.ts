// A CAR that is read or written once, from start to end.
import { varint } from 'multiformats'
import type { CID } from 'multiformats/cid'
import type { Block } from '#protocol'
import { isRaw } from '../cid.ts'
import { invalid } from '../errors.ts'
import { MAX_BLOCK_BYTES, MAX_CLIENT_BLOCK_BYTES } from '../limits.ts'
import { type BlockSink, CarParser, cidOfSection, type Section } from './parser.ts'

/** What stands before a block's bytes in a CAR. The CAR's own header is `encodeCar(roots, [])` of `#protocol`. */
export function sectionHeader(cid: CID, blockSize: number): Uint8Array {
  const length = cid.bytes.length + blockSize
  const header = new Uint8Array(varint.encodingLength(length) + cid.bytes.length)
  varint.encodeTo(length, header).set(cid.bytes, header.length - cid.bytes.length)
  return header
}

function collect(section: Section, onBlock: (block: Block) => void): BlockSink {
  const cid = cidOfSection(section)
  const limit = isRaw(cid) ? MAX_CLIENT_BLOCK_BYTES : MAX_BLOCK_BYTES
  if (section.size > limit) invalid(`the block ${cid} is larger than ${limit} bytes`)
  const bytes = new Uint8Array(section.size)
  let filled = 0
  return {
    write(piece) {
      bytes.set(piece, filled)
      filled += piece.length
    },
    end: () => onBlock({ cid, bytes }),
  }
}

/** Yields the roots, and then each block. */
async function* parse(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<CID[] | Block> {
  const ready: (CID[] | Block)[] = []
  const add = (item: CID[] | Block): void => void ready.push(item)
  const parser = new CarParser({ roots: add, section: (section) => collect(section, add) })
  try {
    for await (const chunk of chunks) {
      parser.push(chunk)
      yield* ready.splice(0)
    }
    parser.end()
  } catch (error) {
    // The blocks before a fault come first, however the bytes were cut into chunks.
    yield* ready
    throw error
  }
}

/**
 * Reads the header, and then blocks as they are asked for. Check each with `isBlockOf`. To close `chunks`, read
 * `blocks` to its end or call its `return`. Throws `MalformedCar`, and `InvalidDag` for a block that is too large.
 */
export async function readCarStream(
  chunks: AsyncIterable<Uint8Array>,
): Promise<{ roots: CID[]; blocks: AsyncGenerator<Block> }> {
  const items = parse(chunks)
  return { roots: (await items.next()).value as CID[], blocks: items as AsyncGenerator<Block> }
}
