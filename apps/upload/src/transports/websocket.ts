// `GET /ws`: each binary message is a request, answered in order.
import { randomUUID } from 'node:crypto'
import type { IncomingMessage } from 'node:http'
import type { Duplex } from 'node:stream'
import { type WebSocket, WebSocketServer } from 'ws'
import { CAR_TYPE, LIMITS, MINUTE, malformed, tooLarge } from '#protocol'
import { Capacity, type Log, type MemoryBudget, type MemoryPool, toProtocolError } from '#server'
import type { Pipeline } from '../pipeline/pipeline.ts'

export interface SocketDeps {
  pipeline: Pipeline
  memoryPool: MemoryPool
  clientOf(request: IncomingMessage): string
  log: Log
  /** Milliseconds for a client to send its next message, or to take an answer. */
  idleTimeout?: number
}

/** A message a little too large is still read, so that the refusal can say why; beyond that the socket is closed. */
const MAX_BYTES = LIMITS.requestBytes + 4 * 1024 * 1024
/** Each 16 KiB of a message extends its deadline by a second, up to the idle timeout. */
const BYTES_PER_MS = 16

interface Message {
  data: Buffer
  isBinary: boolean
  memory: MemoryBudget
}

/** Returns a function that closes the socket once the request under way has been answered. */
function serveSocket(ws: WebSocket, socket: Duplex, client: string, deps: SocketDeps): () => void {
  const { pipeline, memoryPool, log, idleTimeout = MINUTE } = deps
  const queue: Message[] = []
  let memory = memoryPool.budget(client)
  let state: 'waiting' | 'working' | 'last' = 'waiting'
  let deadline = performance.now() + idleTimeout
  let timer = setTimeout(watch, idleTimeout)

  function end(code: number, reason: string): void {
    ws.close(code, reason)
    ws.resume()
    setTimeout(() => ws.terminate(), 1000).unref()
  }

  function watch(): void {
    const left = deadline - performance.now()
    if (left > 0) timer = setTimeout(watch, Math.min(left, idleTimeout))
    else end(1000, 'Idle for too long')
  }

  async function answer({ data, isBinary, memory }: Message): Promise<Uint8Array | string> {
    const [requestId, began] = [randomUUID(), performance.now()]
    try {
      if (!isBinary) malformed('A request is a binary message that holds a CAR')
      if (data.length > LIMITS.requestBytes)
        tooLarge(`The request is larger than ${LIMITS.requestBytes} bytes. Split it.`)
      memory.take(0)
      return (await pipeline(data, { client, requestId, memory })).encode(CAR_TYPE)
    } catch (error) {
      return JSON.stringify(toProtocolError(error, log, requestId))
    } finally {
      log.info({ request: requestId, route: 'WS /ws', ms: Math.round(performance.now() - began) }, 'request')
    }
  }

  /** Nothing more is read until the answers have left, so a client that does not read cannot pile them up. */
  async function work(): Promise<void> {
    state = 'working'
    ws.pause()
    for (let message = queue.shift(); message; message = queue.shift()) {
      if (ws.readyState === ws.OPEN && state === 'working') {
        deadline = Number.POSITIVE_INFINITY
        const reply = await answer(message)
        deadline = performance.now() + idleTimeout + reply.length / BYTES_PER_MS
        await new Promise((sent) => ws.send(reply, sent))
      }
      message.memory.release()
    }
    if (state !== 'working') return end(1001, 'The server is stopping')
    state = 'waiting'
    deadline = performance.now() + idleTimeout
    ws.resume()
  }

  // The library gathers a message before we see it, so its bytes are counted as they come.
  socket.prependListener('data', (chunk: Buffer) => {
    if (state === 'waiting')
      deadline = Math.min(deadline + chunk.length / BYTES_PER_MS, performance.now() + idleTimeout)
    try {
      memory.take(chunk.length + 256)
    } catch {
      if (ws.readyState === ws.OPEN) end(1013, 'Too many requests are under way')
    }
  })
  ws.on('message', (data: Buffer, isBinary) => {
    if (ws.readyState !== ws.OPEN) return
    queue.push({ data, isBinary, memory })
    memory = memoryPool.budget(client)
    if (state === 'waiting') void work()
  })
  // One pong at a time, or a client that pings and does not read would pile them up.
  let ponging = false
  ws.on('ping', (data) => {
    if (ponging) return
    ponging = true
    ws.pong(data, false, () => {
      ponging = false
    })
  })
  // The library has closed the socket already, with the fitting code.
  ws.on('error', () => {})
  socket.once('close', () => {
    clearTimeout(timer)
    memory.release()
  })

  return () => {
    if (state === 'waiting') end(1001, 'The server is stopping')
    state = 'last'
  }
}

export interface Sockets {
  upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void
  close(): void
}

export function createSockets(deps: SocketDeps): Sockets {
  const server = new WebSocketServer({ noServer: true, maxPayload: MAX_BYTES, clientTracking: false, autoPong: false })
  const closers = new Set<() => void>()
  const sockets = new Capacity({ total: 4096, perClient: 256 })

  return {
    upgrade(request, socket, head) {
      const client = deps.clientOf(request)
      const refuse = (status: string): void => {
        socket.on('error', () => {})
        socket.end(`HTTP/1.1 ${status}\r\nconnection: close\r\ncontent-length: 0\r\n\r\n`, () => socket.destroy())
      }
      if (request.url?.split('?')[0] !== '/ws') return refuse('404 Not Found')
      const limit = sockets.exceededBy(client)
      if (limit) return refuse(limit === 'perClient' ? '429 Too Many Requests' : '503 Service Unavailable')
      socket.once('close', sockets.acquire(client).release)
      server.handleUpgrade(request, socket, head, (ws) => {
        const close = serveSocket(ws, socket, client, deps)
        closers.add(close)
        socket.once('close', () => closers.delete(close))
      })
    },
    close() {
      server.close()
      for (const close of closers) close()
    },
  }
}
