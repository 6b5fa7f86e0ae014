// The two ways in which a download reaches the user's disk. Each returns the message to show.
import { HOUR, MINUTE } from '#protocol'
import { safeName } from '../format.ts'

/** Collects a stream. The browser keeps a large Blob on disk. */
export async function collect(stream: ReadableStream<Uint8Array>, onBytes?: (done: number) => void): Promise<Blob> {
  let done = 0
  const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>({
    transform(chunk, controller) {
      done += chunk.length
      onBytes?.(done)
      controller.enqueue(chunk)
    },
  })
  const [piped, blob] = [stream.pipeTo(writable), new Response(readable).blob()]
  // If the stream fails, `piped` has the cause, while browsers give `blob` a general error of their own.
  const explained = blob.catch(async (error) => {
    await Promise.race([piped, new Promise((resolve) => setTimeout(resolve))])
    throw error
  })
  return (await Promise.all([explained, piped]))[0]
}

export function saveBlob(blob: Blob, name: string): string {
  // A type that no browser renders, so that this URL of our origin can only be saved.
  const href = URL.createObjectURL(blob.slice(0, blob.size, 'application/octet-stream'))
  Object.assign(document.createElement('a'), { href, download: name }).click()
  // A download that has begun outlives its URL, but no event says when it has begun.
  setTimeout(() => URL.revokeObjectURL(href), MINUTE)
  return `Downloaded ${safeName(name)}.`
}

/** The browser streams the URL to disk. A frame does that, since leaving the page would end its uploads. */
export function saveUrl(url: string, name: string): string {
  const frame = Object.assign(document.createElement('iframe'), { hidden: true, sandbox: 'allow-downloads', src: url })
  document.body.append(frame)
  // The browser may first ask where to save it.
  setTimeout(() => frame.remove(), HOUR)
  return `Your browser is downloading ${safeName(name)}.`
}
