import { createHash, randomBytes } from 'node:crypto'
import { createReadStream, createWriteStream } from 'node:fs'
import { mkdir, rename, rm } from 'node:fs/promises'
import { dirname } from 'node:path'
import { pipeline as pipe, type Transform } from 'node:stream'
import { pipeline } from 'node:stream/promises'

export class WrongHash extends Error {}

type Chunks = AsyncIterable<Uint8Array>

export const readChunks = (path: string): Chunks => createReadStream(path, { highWaterMark: 1024 * 1024 })

/** A failure of either ends the result with it. */
export const through = (chunks: Chunks, transform: Transform): Transform => pipe(chunks, transform, () => {})

export async function hashOf(chunks: Chunks): Promise<string> {
  const hash = createHash('sha256')
  for await (const chunk of chunks) hash.update(chunk)
  return hash.digest('hex')
}

/** Passes the chunks on, but the last only once all are known to have this SHA-256. */
export async function* verified(
  chunks: Chunks,
  digest: string,
  onBytes: (bytes: number) => void,
): AsyncGenerator<Uint8Array> {
  const hash = createHash('sha256')
  let held: Uint8Array | undefined
  for await (const chunk of chunks) {
    if (held) yield held
    hash.update(chunk)
    onBytes(chunk.length)
    held = chunk
  }
  if (hash.digest('hex') !== digest) throw new WrongHash()
  if (held) yield held
}

/** A file that only its owner can read, written atomically. Its name is durable once the folder is synced. */
export async function writeWhole(path: string, chunks: Chunks): Promise<void> {
  await mkdir(dirname(path), { recursive: true, mode: 0o700 })
  const draft = `${path}.${randomBytes(4).toString('hex')}`
  try {
    await pipeline(chunks, createWriteStream(draft, { mode: 0o600, flags: 'wx', flush: true }))
    await rename(draft, path)
  } finally {
    await rm(draft, { force: true })
  }
}
