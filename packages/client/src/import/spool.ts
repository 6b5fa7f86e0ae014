// Temporary storage for a CAR that is being fetched. An Add needs the CAR's hash and size before it sends a byte.
import type { BlobLike } from '#dag'

export interface Spool {
  append(bytes: Uint8Array): Promise<void>
  /** All that was appended. It can be read until `close`. */
  contents(): BlobLike
  close(): Promise<void>
}

/** The file is unlinked at once, so that it disappears however the process ends. */
async function fileSpool(): Promise<Spool> {
  const fs = process.getBuiltinModule('node:fs/promises')
  const path = `${process.getBuiltinModule('node:os').tmpdir()}/.carport-${crypto.randomUUID()}`
  const file = await fs.open(path, 'ax+', 0o600)
  await fs.unlink(path)
  let size = 0
  const range = (start: number, end: number): BlobLike => ({
    size: end - start,
    slice: (from, to) => range(start + from, Math.min(start + to, end)),
    async arrayBuffer() {
      const bytes = new Uint8Array(end - start)
      for (let at = 0; at < bytes.length; ) {
        const { bytesRead } = await file.read(bytes, at, bytes.length - at, start + at)
        if (bytesRead === 0) throw new Error('The temporary file is shorter than what was written to it.')
        at += bytesRead
      }
      return bytes.buffer
    },
  })
  return {
    async append(bytes) {
      await file.appendFile(bytes)
      size += bytes.length
    },
    contents: () => range(0, size),
    close: () => file.close(),
  }
}

/** A browser moves large Blobs to disk by itself. */
function blobSpool(): Spool {
  const blobs: Blob[] = []
  return {
    append: async (bytes) => void blobs.push(new Blob([bytes as BlobPart])),
    contents: () => new Blob(blobs),
    close: async () => {},
  }
}

export const openSpool = async (): Promise<Spool> =>
  typeof globalThis.process?.getBuiltinModule === 'function' ? fileSpool() : blobSpool()
