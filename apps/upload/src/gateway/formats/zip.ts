// Zip without compression, with the Zip64 fields wherever a size, an offset or the count needs them. The streaming
// libraries lack symbolic links or Zip64 for many entries, or keep every entry as objects.
import { crc32 } from 'node:zlib'
import type { Memory } from '#dag'
import type { TreeEntry } from './archive-entries.ts'

/** A field that holds one of these says that the value is in a Zip64 field. */
const [FULL_16, FULL_32] = [0xffff, 0xffffffff]
const [UTF8_NAME, CRC_FOLLOWS] = [0x800, 0x8]
const [PLAIN_VERSION, ZIP64_VERSION, UNIX] = [20, 45, 0x300]
const FILE_TYPES = { file: 0o100000, folder: 0o040000, symlink: 0o120000 }
const RECORDS_IN_A_CHUNK = 256

/** Little-endian numbers, each with its width in bytes. */
function pack(...fields: [width: 2 | 4 | 8, value: number][]): Buffer {
  const bytes = Buffer.alloc(fields.reduce((sum, [width]) => sum + width, 0))
  let at = 0
  for (const [width, value] of fields) {
    at = width === 8 ? bytes.writeBigUInt64LE(BigInt(value), at) : bytes.writeUIntLE(value, at, width)
  }
  return bytes
}

function zip64Field(values: number[]): Buffer {
  return values.length > 0
    ? pack([2, 1], [2, 8 * values.length], ...values.map((value): [8, number] => [8, value]))
    : pack()
}

/** It begins in 1980, and counts every other second. */
function dosTime(seconds: number): number {
  const at = new Date(Math.max(seconds * 1000, Date.UTC(1980, 0)))
  const date = ((at.getUTCFullYear() - 1980) << 9) | ((at.getUTCMonth() + 1) << 5) | at.getUTCDate()
  return date * 0x10000 + ((at.getUTCHours() << 11) | (at.getUTCMinutes() << 5) | (at.getUTCSeconds() >> 1))
}

interface Member {
  name: Buffer
  flags: number
  time: number
  crc: number
  size: number
}

/** The fields that an entry's own header and its record in the directory have in common. */
function describe({ name, flags, time, crc, size }: Member, extra: Buffer): Buffer {
  const [version, short] = [extra.length > 0 ? ZIP64_VERSION : PLAIN_VERSION, Math.min(size, FULL_32)]
  return pack(
    [2, version],
    [2, flags],
    [2, 0],
    [4, time],
    [4, crc],
    [4, short],
    [4, short],
    [2, name.length],
    [2, extra.length],
  )
}

const largeSizes = ({ size }: Member): number[] => (size >= FULL_32 ? [size, size] : [])

function localHeader(member: Member): Buffer {
  const extra = zip64Field(largeSizes(member))
  return Buffer.concat([pack([4, 0x04034b50]), describe(member, extra), member.name, extra])
}

function directoryRecord(member: Member, mode: number, offset: number): Buffer {
  const extra = zip64Field([...largeSizes(member), ...(offset >= FULL_32 ? [offset] : [])])
  const rest = pack([2, 0], [2, 0], [2, 0], [4, mode * 0x10000], [4, Math.min(offset, FULL_32)])
  return Buffer.concat([
    pack([4, 0x02014b50], [2, UNIX | ZIP64_VERSION]),
    describe(member, extra),
    rest,
    member.name,
    extra,
  ])
}

function directoryEnd(count: number, size: number, offset: number): Buffer {
  const [few, small, near] = [Math.min(count, FULL_16), Math.min(size, FULL_32), Math.min(offset, FULL_32)]
  const end = pack([4, 0x06054b50], [4, 0], [2, few], [2, few], [4, small], [4, near], [2, 0])
  if (few < FULL_16 && small < FULL_32 && near < FULL_32) return end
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
    const member: Member = {
      name: Buffer.from(kind === 'folder' ? `${path}/` : path),
      flags: isWhole ? UTF8_NAME : UTF8_NAME | CRC_FOLLOWS,
      time: dosTime(mtime),
      crc: isWhole ? crc32(content) : 0,
      size,
    }
    const header = localHeader(member)
    yield header
    let trailer = pack()
    if (isWhole) yield content
    else {
      for await (const chunk of content) {
        member.crc = crc32(chunk, member.crc)
        yield chunk
      }
      const width = size >= FULL_32 ? 8 : 4
      trailer = pack([4, 0x08074b50], [4, member.crc], [width, size], [width, size])
      yield trailer
    }
    const record = directoryRecord(member, FILE_TYPES[kind] | mode, offset)
    memory.take(record.length)
    if (records.push(record) === RECORDS_IN_A_CHUNK) directory.push(Buffer.concat(records.splice(0)))
    count++
    directorySize += record.length
    offset += header.length + size + trailer.length
  }
  yield* directory
  yield Buffer.concat([...records, directoryEnd(count, directorySize, offset)])
}
