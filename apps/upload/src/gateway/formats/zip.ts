// Zip without compression, with the Zip64 fields wherever a size, an offset or the count needs them. The streaming
// libraries lack symbolic links or Zip64 for many entries, or keep every entry as objects.

import { invalid, type Memory } from '#dag'
import { crc32 } from '#server'
import type { TreeEntry } from './archive-entries.ts'

/** A field that holds one of these says that the value is in a Zip64 field. */
const [FULL_16, FULL_32] = [0xffff, 0xffffffff]
const [UTF8_NAME, CRC_FOLLOWS] = [0x800, 0x8]
const [PLAIN_VERSION, ZIP64_VERSION, UNIX] = [20, 45, 0x300]
const FILE_TYPES = { file: 0o100000, folder: 0o040000, symlink: 0o120000 }
const [STORED, DEFLATED] = [0, 8]
/** A deflate block that is not compressed has a header of 5 bytes, and up to this many after it. */
const DEFLATE_BLOCK = 0xffff
/** The westernmost time zone is so many seconds behind UTC. */
const MAX_ZONE_LAG = 12 * 3600
const RECORDS_PER_CHUNK = 256

/** Little-endian numbers, each with its width in bytes. */
function pack(...fields: [width: 1 | 2 | 4 | 8, value: number][]): Buffer {
  const bytes = Buffer.alloc(fields.reduce((sum, [width]) => sum + width, 0))
  let at = 0
  for (const [width, value] of fields) {
    at = width === 8 ? bytes.writeBigUInt64LE(BigInt(value), at) : bytes.writeUIntLE(value, at, width)
  }
  return bytes
}

/** The MS-DOS format has no time zone, begins in 1980, and counts every other second. */
function dosTime(seconds: number): number {
  const at = new Date(Math.max(seconds * 1000, Date.UTC(1980, 0)))
  const date = ((at.getUTCFullYear() - 1980) << 9) | ((at.getUTCMonth() + 1) << 5) | at.getUTCDate()
  return date * 0x10000 + ((at.getUTCHours() << 11) | (at.getUTCMinutes() << 5) | (at.getUTCSeconds() >> 1))
}

interface Member {
  name: Buffer
  /** Its CRC follows its bytes. Java reads that only of deflated entries, so these are framed as deflate blocks. */
  isStreamed: boolean
  /** Seconds since the epoch, and the same in the MS-DOS format. */
  mtime: number
  dosTime: number
  crc: number
  size: number
  framedSize: number
}

const isLarge = ({ framedSize }: Member): boolean => framedSize >= FULL_32

/** The Zip64 field if it is needed, and the extended timestamp, which is in UTC and has 31 bits. */
function extraFields(member: Member, offset = 0): Buffer {
  const { size, framedSize, mtime } = member
  const large = [...(isLarge(member) ? [size, framedSize] : []), ...(offset >= FULL_32 ? [offset] : [])]
  const timestamp = pack([2, 0x5455], [2, 5], [1, 1], [4, Math.min(Math.max(mtime, 0), 2 ** 31 - 1)])
  if (large.length === 0) return timestamp
  return Buffer.concat([pack([2, 1], [2, 8 * large.length]), ...large.map((value) => pack([8, value])), timestamp])
}

/** The fields that an entry's own header and its record in the directory have in common. */
function describe(member: Member, extra: Buffer, offset = 0): Buffer {
  const { name, isStreamed, dosTime, crc, size, framedSize } = member
  return pack(
    [2, isLarge(member) || offset >= FULL_32 ? ZIP64_VERSION : PLAIN_VERSION],
    [2, isStreamed ? UTF8_NAME | CRC_FOLLOWS : UTF8_NAME],
    [2, isStreamed ? DEFLATED : STORED],
    [4, dosTime],
    [4, crc],
    [4, isLarge(member) ? FULL_32 : framedSize],
    [4, isLarge(member) ? FULL_32 : size],
    [2, name.length],
    [2, extra.length],
  )
}

function localHeader(member: Member): Buffer {
  const extra = extraFields(member)
  return Buffer.concat([pack([4, 0x04034b50]), describe(member, extra), member.name, extra])
}

/** Frames the bytes as deflate blocks without compressing them, and computes the member's CRC. */
async function* deflateBlocks(member: Member, content: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let sent = 0
  for await (const chunk of content) {
    member.crc = crc32(chunk, member.crc)
    for (let at = 0; at < chunk.length; ) {
      const length = Math.min(DEFLATE_BLOCK - (sent % DEFLATE_BLOCK), member.size - sent)
      const isLast = sent + length === member.size
      if (length === 0) invalid('a file is longer than it states')
      if (sent % DEFLATE_BLOCK === 0) yield pack([1, Number(isLast)], [2, length], [2, length ^ 0xffff])
      const piece = chunk.subarray(at, at + length)
      at += piece.length
      sent += piece.length
      yield piece
    }
  }
}

function directoryRecord(member: Member, mode: number, offset: number): Buffer {
  const extra = extraFields(member, offset)
  const rest = pack([2, 0], [2, 0], [2, 0], [4, mode * 0x10000], [4, Math.min(offset, FULL_32)])
  return Buffer.concat([
    pack([4, 0x02014b50], [2, UNIX | ZIP64_VERSION]),
    describe(member, extra, offset),
    rest,
    member.name,
    extra,
  ])
}

function directoryEnd(count: number, size: number, offset: number): Buffer {
  const [count16, size32, offset32] = [Math.min(count, FULL_16), Math.min(size, FULL_32), Math.min(offset, FULL_32)]
  const end = pack([4, 0x06054b50], [4, 0], [2, count16], [2, count16], [4, size32], [4, offset32], [2, 0])
  if (count16 < FULL_16 && size32 < FULL_32 && offset32 < FULL_32) return end
  return Buffer.concat([
    pack([4, 0x06064b50], [8, 44], [2, UNIX | ZIP64_VERSION], [2, ZIP64_VERSION], [8, 0]),
    pack([8, count], [8, count], [8, size], [8, offset]),
    pack([4, 0x07064b50], [4, 0], [8, offset + size], [4, 1]),
    end,
  ])
}

/** `time` is for entries that have none, in seconds. The directory comes last, so `memory` must hold it until then. */
export async function* encodeZip(
  entries: AsyncIterable<TreeEntry>,
  time: number,
  memory: Memory,
): AsyncGenerator<Uint8Array> {
  const directory: Buffer[] = []
  const records: Buffer[] = []
  let [count, offset, directorySize] = [0, 0, 0]
  for await (const { kind, path, mode, mtime = time, size, content } of entries) {
    const isWhole = content instanceof Uint8Array
    const isStreamed = !isWhole && size > 0
    const member: Member = {
      name: Buffer.from(kind === 'folder' ? `${path}/` : path),
      isStreamed,
      mtime,
      // A tool that ignores the extended timestamp takes this for local time, which must be in the future nowhere.
      dosTime: dosTime(Math.min(mtime, time - MAX_ZONE_LAG)),
      crc: isWhole ? crc32(content) : 0,
      size,
      framedSize: isStreamed ? size + 5 * Math.ceil(size / DEFLATE_BLOCK) : size,
    }
    const header = localHeader(member)
    yield header
    let trailer = pack()
    if (isWhole) yield content
    else if (isStreamed) {
      yield* deflateBlocks(member, content)
      const width = isLarge(member) ? 8 : 4
      trailer = pack([4, 0x08074b50], [4, member.crc], [width, member.framedSize], [width, size])
      yield trailer
    }
    const record = directoryRecord(member, FILE_TYPES[kind] | mode, offset)
    memory.take(record.length)
    if (records.push(record) === RECORDS_PER_CHUNK) directory.push(Buffer.concat(records.splice(0)))
    count++
    directorySize += record.length
    offset += header.length + member.framedSize + trailer.length
  }
  yield* directory
  yield Buffer.concat([...records, directoryEnd(count, directorySize, offset)])
}
