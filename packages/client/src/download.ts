import type { CID } from 'multiformats/cid'
import { createSha256 } from '#dag'
import { CAR_TYPE, contentLink, LIMITS } from '#protocol'
import { singleFile } from './content/unpack.ts'
import { CarportError } from './errors.ts'
import { toLink } from './link.ts'
import { networkError, type Opened, open, readAnswer } from './net/http.ts'
import { Backoff, type RetryPolicy, retrying } from './net/retry.ts'
import { refusalOf } from './open/refusal.ts'
import type { TransferOptions } from './options.ts'

/** The URL of a service; or a function that gives the CAR's own URL, and is asked before each request. */
export type CarSource = string | (() => Promise<string>)

interface DownloadOptions extends TransferOptions {
  /** The start of the CAR, from an earlier download. It is checked with the rest, and not given again. */
  have?: AsyncIterable<Uint8Array>
}

/** The size of the whole CAR, or 0 if the answer does not say. */
function totalOf({ headers }: Opened, start: number): number {
  const [, inRange] = /\/(\d+)$/.exec(headers.get('content-range') ?? '') ?? []
  return Number(inRange ?? (headers.has('content-length') && start + Number(headers.get('content-length')))) || 0
}

/** The bytes of a stored CAR, taken up again where a connection was cut. It ends well only if they match the link. */
export async function* download(
  source: CarSource,
  link: CID,
  policy: RetryPolicy,
  { signal, onProgress, have }: DownloadOptions,
): AsyncGenerator<Uint8Array> {
  const backoff = new Backoff(policy, signal)
  const hash = createSha256()
  const corrupt = new CarportError('corrupt', `The bytes that the service sent do not match ${link}.`)
  let done = 0
  let total = 0
  for await (const chunk of have ?? []) {
    hash.update(chunk)
    done += chunk.length
  }
  for (;;) {
    try {
      const url = typeof source === 'string' ? `${source}/car/${link}` : await source()
      const response = await open(url, { signal, headers: done > 0 ? { range: `bytes=${done}-` } : {} })
      const { status, chunks } = response
      if (status !== 200 && status !== 206) {
        const answer = await readAnswer(response)
        // There is no byte after those that we have.
        if (status === 416 && done > 0) break
        throw refusalOf(url, answer, String(link))
      }
      // A server that ignores the range begins again at 0.
      let at = status === 206 ? done : 0
      total ||= totalOf(response, at)
      for await (const chunk of chunks) {
        const fresh = chunk.subarray(done - at)
        at += chunk.length
        // An answer that states no size might never end.
        if (at > (total || LIMITS.contentBytes)) throw corrupt
        if (fresh.length === 0) continue
        hash.update(fresh)
        done = at
        backoff.reset()
        onProgress?.({ phase: 'downloading', done, total })
        yield fresh
      }
      if (done < total) throw networkError(url, 'the answer was cut off')
      break
    } catch (error) {
      await backoff.after(error)
    }
  }
  if (!contentLink(hash.digest()).equals(link)) throw corrupt
}

/** The CID of the CAR at a URL that does not show it, as the service states it. */
export async function linkAt(url: string, policy: RetryPolicy): Promise<CID> {
  return retrying(policy, undefined, async () => {
    const response = await open(url, { method: 'HEAD' })
    const answer = await readAnswer(response)
    if (answer.status !== 200) throw refusalOf(url, answer, 'this content')
    const [stated] = /bagbaiera[a-z2-7]{52}/.exec(response.headers.get('etag') ?? '') ?? []
    if (!stated) throw new CarportError('bad-response', `${new URL(url).origin} did not name the CID of this CAR.`)
    return toLink(stated)
  })
}

export function toStream(
  chunks: AsyncGenerator<Uint8Array>,
  onError?: (error: unknown) => void,
): ReadableStream<Uint8Array> {
  return new ReadableStream({
    async pull(controller) {
      try {
        const { done, value } = await chunks.next()
        if (done) controller.close()
        else controller.enqueue(value)
      } catch (error) {
        onError?.(error)
        throw error
      }
    },
    cancel: async () => void (await chunks.return(undefined)),
  })
}

/** A browser keeps a large Blob on disk, and the file is made of slices of it. */
export async function toFile(chunks: AsyncGenerator<Uint8Array>, name: string, signal?: AbortSignal): Promise<File> {
  let failure: unknown
  const stream = toStream(chunks, (error) => {
    failure = error
  })
  // Browsers put an error of their own in the place of the stream's.
  const car = await new Response(stream).blob().catch((error) => Promise.reject(failure ?? error))
  const file = await singleFile(car, signal)
  // No type that a browser would render: these are a stranger's bytes, under the origin of the page.
  if (file)
    return new File([file.content], file.name ?? name.replace(/\.car$/i, ''), { type: 'application/octet-stream' })
  return new File([car], /\.car$/i.test(name) ? name : `${name}.car`, { type: CAR_TYPE })
}
