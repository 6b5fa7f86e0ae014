// POSIX tar. The stream libraries queue what a slow reader has not taken, or bring native code with them.
import type { TreeEntry } from './archive-entries.ts'

const RECORD = 512
const ZEROS = Buffer.alloc(2 * RECORD)
const TYPE_FLAGS = { file: '0', symlink: '2', folder: '5' }
/** The most that eleven octal digits hold. */
const LARGEST = 8 ** 11 - 1

interface Header {
  path: Buffer
  target?: Buffer
  flag: string
  mode: number
  size: number
  mtime: number
}

const padding = (size: number): Buffer => ZEROS.subarray(0, (RECORD - (size % RECORD)) % RECORD)

function encodeHeader({ path, target, flag, mode, size, mtime }: Header): Buffer {
  const header = Buffer.alloc(RECORD)
  const octal = (value: number, at: number, digits: number): number =>
    header.write(value.toString(8).padStart(digits, '0'), at)
  path.copy(header, 0, 0, 100)
  octal(mode, 100, 7)
  octal(0, 108, 7)
  octal(0, 116, 7)
  octal(size > LARGEST ? 0 : size, 124, 11)
  octal(mtime, 136, 11)
  header.write(flag, 156)
  target?.copy(header, 157, 0, 100)
  header.write('ustar\x0000', 257)
  // The checksum counts its own field as spaces.
  const checksum = header.fill(' ', 148, 156).reduce((sum, byte) => sum + byte, 0)
  header[148 + octal(checksum, 148, 6)] = 0
  return header
}

/** A record of a pax header begins with its length, those digits included. */
function paxRecord(key: string, value: Buffer): Buffer {
  const rest = key.length + value.length + 3
  const length = rest + String(rest + String(rest).length).length
  return Buffer.concat([Buffer.from(`${length} ${key}=`), value, Buffer.from('\n')])
}

/** With an extended header before it, for what the old fields cannot hold. */
function encodeHeaders(header: Header): Buffer {
  const { path, target, size } = header
  const fits = (text: Buffer): boolean => text.length <= 100 && text.every((byte) => byte < 0x80)
  const records = [
    ...(fits(path) ? [] : [paxRecord('path', path)]),
    ...(!target || fits(target) ? [] : [paxRecord('linkpath', target)]),
    ...(size <= LARGEST ? [] : [paxRecord('size', Buffer.from(String(size)))]),
  ]
  if (records.length === 0) return encodeHeader(header)
  const pax = Buffer.concat(records)
  const first = encodeHeader({ path: Buffer.from('PaxHeader'), flag: 'x', mode: 0o644, size: pax.length, mtime: 0 })
  return Buffer.concat([first, pax, padding(pax.length), encodeHeader(header)])
}

/** `time` is for entries that have none, in seconds. */
export async function* encodeTar(entries: AsyncIterable<TreeEntry>, time: number): AsyncGenerator<Uint8Array> {
  for await (const { kind, path, mode, mtime = time, size, content } of entries) {
    const isWhole = content instanceof Uint8Array
    yield encodeHeaders({
      path: Buffer.from(kind === 'folder' ? `${path}/` : path),
      target: kind === 'symlink' && isWhole ? Buffer.from(content) : undefined,
      flag: TYPE_FLAGS[kind],
      size: kind === 'file' ? size : 0,
      mode,
      mtime,
    })
    if (kind !== 'file') continue
    yield* isWhole ? [content] : content
    yield padding(size)
  }
  yield ZEROS
}
