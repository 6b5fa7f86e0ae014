import { once } from 'node:events'
import { createServer, type IncomingMessage, type RequestListener, type ServerResponse } from 'node:http'
import type { AddressInfo, Server, Socket } from 'node:net'
import type { Service } from './service.ts'
import { errorCode, SetupError } from './setup-error.ts'

export interface Address {
  host: string
  port: number
  /** The setting that chose the port, to be named if it cannot be had. */
  setting: string
}

export interface Listener {
  port: number
  /** Takes no more connections, lets the requests under way finish, and cuts off those that take too long. */
  close(): Promise<void>
}

/** In milliseconds. There is no limit on a whole request: a slow upload may go on for as long as it moves. */
const defaultTimeouts = {
  headers: 10_000,
  /** Longer than the verifier's poll. */
  stall: 60_000,
  /** Longer than proxies keep their idle connections, so that they never reuse one that we are closing. */
  keepAlive: 75_000,
  /** Shorter than the ten seconds that Docker allows between SIGTERM and SIGKILL. */
  drain: 7_000,
}

const MAX_PIPELINED = 32

/**
 * Starts a pipelined request only once the response before it has been sent. Node emits no `close` on a queued
 * response when its connection is lost, so its handler would never free what it holds.
 */
function oneAtATime(handle: RequestListener): RequestListener {
  const waiting = new WeakMap<Socket, number>()
  function count(socket: Socket, change: number): number {
    const total = (waiting.get(socket) ?? 0) + change
    waiting.set(socket, total)
    return total
  }
  return (request, response) => {
    if (response.socket) return handle(request, response)
    const { socket } = request
    if (count(socket, 1) > MAX_PIPELINED) return void socket.destroy()
    response.once('socket', () =>
      setImmediate(() => {
        count(socket, -1)
        if (!socket.destroyed) handle(request, response)
      }),
    )
  }
}

/** Asks for the body of an `Expect: 100-continue` request only once it is read, so that a refused body is never sent. */
function continueOnRead(request: IncomingMessage, response: ServerResponse): void {
  const read = request._read
  request._read = (size) => {
    request._read = read
    if (!response.headersSent) response.writeContinue()
    request._read(size)
  }
}

export async function listenHttp(
  address: Address,
  handle: RequestListener,
  upgrade?: Service['upgrade'],
  timeouts = defaultTimeouts,
): Promise<Listener> {
  const responses = new WeakMap<Socket, ServerResponse>()
  const sockets = new Set<Socket>()
  const options = {
    requestTimeout: 0,
    headersTimeout: timeouts.headers,
    keepAliveTimeout: timeouts.keepAlive,
    connectionsCheckingInterval: timeouts.headers / 5,
  }
  function begin(request: IncomingMessage, response: ServerResponse): void {
    responses.set(request.socket, response)
    if (!server.listening) response.setHeader('connection', 'close')
    handle(request, response)
  }
  const newest = new WeakMap<object, ServerResponse>()
  const server = createServer(options, oneAtATime(begin))
  server.on('request', ({ socket }, response) => newest.set(socket, response))
  server.on('checkContinue', (request, response) => {
    continueOnRead(request, response)
    server.emit('request', request, response)
  })
  server.setTimeout(timeouts.stall, (socket) => {
    const response = responses.get(socket)
    // The client is not stalling if it has sent its whole request and is waiting for the response.
    if (response?.req.complete && !response.headersSent) socket.setTimeout(timeouts.stall)
    else socket.destroy()
  })
  server.on('connection', (socket) => {
    sockets.add(socket)
    socket.once('close', () => sockets.delete(socket))
  })
  if (upgrade) {
    server.on('upgrade', (request, socket, head) => {
      // An upgrade takes Node's timeouts off the connection, so a response that is still under way could stall indefinitely.
      if (newest.get(socket)?.writableFinished === false) socket.destroy()
      else upgrade(request, socket, head)
    })
  }

  return {
    port: await bind(server, address),
    async close() {
      const deadline = Date.now() + timeouts.drain
      const sweep = setInterval(() => {
        server.closeIdleConnections()
        // Browsers open connections ahead of need, and Node does not count those as idle.
        for (const socket of sockets) if (socket.bytesRead === 0 || Date.now() > deadline) socket.destroy()
      }, 50)
      await new Promise((resolve) => server.close(resolve))
      clearInterval(sweep)
    },
  }
}

/** Makes `server` listen, and returns its port. */
export async function bind(server: Server, { host, port, setting }: Address): Promise<number> {
  try {
    await once(server.listen({ host, port, backlog: 4096 }), 'listening')
    return (server.address() as AddressInfo).port
  } catch (error) {
    const code = errorCode(error)
    if (code === 'EADDRINUSE') throw new SetupError(`Port ${port} is in use. Set ${setting} to a free port.`)
    if (code === 'EACCES') throw new SetupError(`This user may not listen on port ${port}. Set ${setting} to another.`)
    throw new SetupError(`CARPORT_HOST: cannot listen on ${host} (${code}). Use an address of this machine.`)
  }
}
