// Blobs never change, so one that is read block by block can stay open between the reads.
import { type FileHandle, open } from 'node:fs/promises'
import { LRUCache } from 'lru-cache'
import { SECOND } from '#protocol'
import { readAt } from './files.ts'

interface Shared {
  file: Promise<FileHandle>
  /** The reads under way, and one for the cache. */
  users: number
}

function release(shared: Shared): void {
  if (--shared.users === 0) shared.file.then((file) => file.close()).catch(() => {})
}

export class OpenFiles {
  /** Files are closed soon, because a deleted file takes up space while it is open. */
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
      return await readAt(await shared.file, offset, length)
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
