// Blobs never change, so one that is read block by block can stay open between the reads.
import { type FileHandle, open } from 'node:fs/promises'
import { LRUCache } from 'lru-cache'
import { SECOND } from '#protocol'

interface Shared {
  file: Promise<FileHandle>
  /** The reads under way, and one for the cache. */
  users: number
}

function release(shared: Shared): void {
  if (--shared.users === 0) shared.file.then((file) => file.close()).catch(() => {})
}

export class OpenFiles {
  /** Not for long: a deleted file keeps its room while it is open. */
  readonly #cache = new LRUCache<string, Shared>({ max: 64, ttl: 2 * SECOND, ttlAutopurge: true, dispose: release })

  /** Fewer bytes if the file ends before. */
  async read(path: string, offset: number, length: number): Promise<Uint8Array> {
    let shared = this.#cache.get(path)
    if (!shared) {
      shared = { file: open(path, 'r'), users: 1 }
      this.#cache.set(path, shared)
    }
    shared.users++
    try {
      const file = await shared.file
      const bytes = Buffer.allocUnsafeSlow(length)
      let filled = 0
      while (filled < length) {
        const { bytesRead } = await file.read(bytes, filled, length - filled, offset + filled)
        if (bytesRead === 0) break
        filled += bytesRead
      }
      return new Uint8Array(bytes.buffer, 0, filled)
    } catch (error) {
      this.forget(path)
      throw error
    } finally {
      release(shared)
    }
  }

  forget(path: string): void {
    this.#cache.delete(path)
  }

  close(): void {
    this.#cache.clear()
  }
}
