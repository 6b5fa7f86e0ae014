// The SHA-256 of an upload. For a large one it is half of the work, so another thread does it.
import { createHash } from 'node:crypto'
import { on } from 'node:events'
import { Worker } from 'node:worker_threads'
import { discard, unshared } from '#server'

/** Each call must have ended before the next. */
export interface Hasher {
  /** Takes ownership of the chunks, which may be empty afterwards. */
  update(chunks: Uint8Array[]): Promise<void>
  digest(): Promise<string>
  close(): Promise<void>
}

/** Below this, starting a thread costs more than it saves. */
const THREAD_FROM = 64 * 1024 * 1024
/** Batches that may wait for the thread, so that it never waits for us. */
const MAX_QUEUED = 6

function onThisThread(): Hasher {
  const hash = createHash('sha256')
  return {
    async update(chunks) {
      for (const chunk of chunks) hash.update(chunk)
      discard(chunks)
    },
    digest: async () => hash.digest('hex'),
    close: async () => {},
  }
}

/** The same steps, as text, so that they need no file of their own in the build. */
const THREAD = `
  const { MessageChannel, parentPort } = require('node:worker_threads')
  const hash = require('node:crypto').createHash('sha256')
  const { port1: nowhere } = new MessageChannel()
  nowhere.close()
  parentPort.on('message', ({ chunks, buffers }) => {
    if (!chunks) return parentPort.postMessage(hash.digest('hex'))
    for (const chunk of chunks) hash.update(chunk)
    parentPort.postMessage(null)
    nowhere.postMessage(null, buffers)
  })`

/** A thread takes over 10 MB, so a process has one at most. */
let isThreadTaken = false

function onOwnThread(): Hasher {
  const worker = new Worker(THREAD, { eval: true, execArgv: [], env: {} })
  isThreadTaken = true
  const answers = on(worker, 'message', { close: ['exit'] })
  let unanswered = 0

  async function nextAnswer(): Promise<unknown> {
    const { done, value } = await answers.next()
    if (done) throw new Error('The thread that hashes an upload has ended')
    unanswered--
    return value[0]
  }
  return {
    async update(chunks) {
      const buffers = unshared(chunks)
      worker.postMessage({ chunks, buffers }, buffers)
      if (++unanswered > MAX_QUEUED) await nextAnswer()
    },
    async digest() {
      while (unanswered > 0) await nextAnswer()
      worker.postMessage({})
      return String(await nextAnswer())
    },
    async close() {
      await worker.terminate()
      isThreadTaken = false
    },
  }
}

/** The caller must close it, once. */
export function createHasher(expectedSize: number): Hasher {
  if (expectedSize < THREAD_FROM || isThreadTaken) return onThisThread()
  try {
    return onOwnThread()
  } catch {
    // The system may allow no more threads.
    return onThisThread()
  }
}
