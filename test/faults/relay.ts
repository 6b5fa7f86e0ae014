import { once } from 'node:events'
import { connect, createServer, type Socket } from 'node:net'
import { freePort } from '#test/ports'

interface Line {
  ends: Socket[]
  /** What has been held back. */
  backlog: (() => void)[]
  lost: boolean
}

/** A TCP relay in front of a server of the test's own, which can go down in the ways that a network does. */
export async function startRelay(target: string) {
  const url = new URL(target)
  const [targetPort, port] = [Number(url.port), await freePort()]
  url.port = String(port)
  const lines = new Set<Line>()
  let hanging = false
  let trap: { text: string; sprung(): void } | undefined

  function join(line: Line, from: Socket, to: Socket) {
    const pass = (step: () => void) => (hanging || line.lost ? line.backlog.push(step) : step())
    from.on('data', (chunk) => {
      if (trap && chunk.includes(trap.text)) trap.sprung()
      pass(() => to.write(chunk))
    })
    from.on('error', () => {})
    from.on('close', () => {
      pass(() => to.end())
      if (to.destroyed) lines.delete(line)
    })
  }
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: '127.0.0.1', port: targetPort, noDelay: true })
    const line = { ends: [client, upstream], backlog: [], lost: false }
    lines.add(line)
    join(line, client, upstream)
    join(line, upstream, client)
  })
  const listen = () => once(server.listen(port, '127.0.0.1'), 'listening')
  await listen()

  /** Ends every connection, and refuses new ones. */
  async function refuse() {
    const closed = server.listening && once(server.close(), 'close')
    for (const { ends } of lines) for (const end of ends) end.destroy()
    await closed
  }

  /** Takes connections, and passes nothing on. */
  function hang() {
    hanging = true
    trap = undefined
  }

  return {
    url: url.href.replace(/\/$/, ''),
    refuse,
    stop: refuse,
    hang,
    /** Hangs just before this text would pass, and resolves then. */
    hangAt: (text: string) =>
      new Promise((resolve) => {
        trap = { text, sprung: () => resolve(hang()) }
      }),
    /** With `lose`, the connections that hung stay silent permanently, and neither end is told: as after a failover. */
    async restore({ lose = false } = {}) {
      if (!server.listening) await listen()
      for (const line of hanging ? lines : []) {
        line.lost ||= lose
        if (!line.lost) for (const step of line.backlog.splice(0)) step()
      }
      hanging = false
    },
  }
}
