// One request over node:http. The module is loaded on demand, so this file is safe to bundle for browsers.
import type { ClientRequest, RequestOptions } from 'node:http'
import { abortable } from './retry.ts'

export interface HttpRequest {
  method?: string
  headers?: Record<string, string>
  /** A stream may reuse a chunk's buffer once the next chunk is requested. */
  body?: Uint8Array | AsyncIterable<Uint8Array>
  signal?: AbortSignal
}

export interface HttpResponse {
  status: number
  headers: Record<string, string | string[] | undefined>
  body: AsyncIterable<Uint8Array>
}

/** Sends one request. It follows no redirect and sets no timeout. */
export type Send = (url: string, request: HttpRequest) => Promise<HttpResponse>

/** Node's default of 250 ms for each of a host's addresses is too short for a slow connection. */
export const CONNECT_OPTIONS = { autoSelectFamily: true, autoSelectFamilyAttemptTimeout: 2500 }

async function writeBody(outgoing: ClientRequest, chunks: AsyncIterable<Uint8Array>): Promise<void> {
  for await (const chunk of chunks) {
    if (outgoing.destroyed) return
    await new Promise((written) => outgoing.write(chunk, written))
  }
  outgoing.end()
}

export function nodeRequest(url: string, request: HttpRequest, options?: RequestOptions): Promise<HttpResponse> {
  const { method, headers, body, signal } = request
  const stream = body && !(body instanceof Uint8Array) ? body : undefined
  const http = /^https:/i.test(url) ? process.getBuiltinModule('node:https') : process.getBuiltinModule('node:http')
  return abortable(signal, (resolve, reject) => {
    const outgoing = http.request(url, { method, headers, ...CONNECT_OPTIONS, ...options })
    let answered = false
    outgoing.on('response', (response) => {
      answered = true
      // Draining a complete response keeps its connection available for the next request.
      const stop = (): void => void (response.complete ? response.resume() : response.destroy(signal?.reason))
      signal?.addEventListener('abort', stop)
      response.on('error', () => {})
      response.on('close', () => {
        signal?.removeEventListener('abort', stop)
        // A server can refuse an upload before its last byte is sent.
        if (!outgoing.writableEnded) outgoing.destroy()
      })
      resolve({ status: response.statusCode ?? 0, headers: response.headers, body: response })
    })
    outgoing.on('error', (error: NodeJS.ErrnoException) => {
      // The server closed an idle connection just as it was reused.
      const wasStale = outgoing.reusedSocket && (error.code === 'ECONNRESET' || error.code === 'EPIPE')
      if (wasStale && !answered && !stream && !signal?.aborted) nodeRequest(url, request, options).then(resolve, reject)
      else reject(error)
    })
    if (stream) writeBody(outgoing, stream).catch((error) => outgoing.destroy(error))
    else outgoing.end(body)
    return () => outgoing.destroy()
  })
}
