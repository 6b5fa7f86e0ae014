import { type Part, readParts, toBlob } from '#dag'
import { MINUTE } from '#protocol'
import { type Answer, networkError, readAnswer } from './http.ts'
import { network } from './network.ts'
import { abortable, sleep } from './retry.ts'

interface Put {
  url: string
  headers: Record<string, string>
  parts: readonly Part[]
  size: number
  onSent: (bytes: number) => void
  /** Pause after the first byte. Otherwise a proxy's early 413 can be lost when it closes the connection. */
  awaitRefusal?: boolean
  signal?: AbortSignal
}

/** Longer than for other requests, because socket buffers hide the last megabytes of a slow upload. */
const STALL_TIMEOUT = 10 * MINUTE
const WRITE_SIZE = 256 * 1024

async function putFromNode({ url, headers, parts, size, onSent, awaitRefusal, signal }: Put): Promise<Answer> {
  let readError: unknown
  async function* chunks(): AsyncGenerator<Uint8Array> {
    let sent = 0
    const source = readParts(parts, { reuse: true })
    const next = () =>
      source.next().catch((error) => {
        readError = error
        throw error
      })
    for (let read = await next(); !read.done; read = await next()) {
      for (let at = 0; at < read.value.length; ) {
        const pause = awaitRefusal && sent === 0 && size > WRITE_SIZE
        const chunk = read.value.subarray(at, at + (pause ? 1 : WRITE_SIZE))
        yield chunk
        at += chunk.length
        sent += chunk.length
        onSent(sent)
        if (pause) await sleep(500)
      }
    }
  }
  try {
    const request = { method: 'PUT', headers: { ...headers, 'content-length': String(size) }, body: chunks(), signal }
    const { status, body } = await network.send(url, request)
    return await readAnswer({ status, chunks: body })
  } catch (error) {
    // An unreadable file is not a network error, and must not be retried.
    throw readError ?? (signal?.aborted ? signal.reason : networkError(url, error))
  }
}

/** A browser's `fetch` does not report upload progress. */
async function putFromBrowser({ url, headers, parts, onSent, signal }: Put): Promise<Answer> {
  const body = await toBlob(parts)
  return abortable<Answer>(signal, (resolve, reject) => {
    const request = new XMLHttpRequest()
    request.open('PUT', url)
    for (const [name, value] of Object.entries(headers)) {
      if (name.toLowerCase() !== 'content-length') request.setRequestHeader(name, value)
    }
    request.upload.onprogress = ({ loaded }) => onSent(loaded)
    request.onload = () => resolve({ status: request.status, body: request.responseText })
    request.onerror = request.onabort = () => reject(networkError(url, 'the upload was cut off'))
    request.send(body)
    return () => request.abort()
  })
}

export async function put(upload: Put): Promise<Answer> {
  const send = typeof globalThis.process?.getBuiltinModule === 'function' ? putFromNode : putFromBrowser
  const controller = new AbortController()
  const abort = (): void => controller.abort(upload.signal?.reason)
  const startTimer = () =>
    setTimeout(() => controller.abort(networkError(upload.url, 'the upload stalled')), STALL_TIMEOUT)
  upload.signal?.throwIfAborted()
  upload.signal?.addEventListener('abort', abort)
  let timer: ReturnType<typeof setTimeout> | undefined = startTimer()
  function onSent(bytes: number): void {
    if (timer === undefined) return
    clearTimeout(timer)
    timer = startTimer()
    upload.onSent(bytes)
  }
  try {
    return await send({ ...upload, onSent, signal: controller.signal })
  } finally {
    clearTimeout(timer)
    timer = undefined
    upload.signal?.removeEventListener('abort', abort)
  }
}
