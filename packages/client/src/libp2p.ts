// `carport/client/libp2p`, for Node. It is an entry of its own, so that no other program loads libp2p.
import type { Stream } from '@libp2p/interface'
import { type LengthPrefixedStream, lpStream } from '@libp2p/utils'
import { type Multiaddr, multiaddr } from '@multiformats/multiaddr'
import type { Libp2p } from 'libp2p'
import { printable } from '#protocol'
import { CarportError } from './errors.ts'
import { createNode, UPLOAD_PROTOCOL } from './libp2p-node.ts'
import { IDLE_TIMEOUT, statedError } from './net/http.ts'
import type { Transport } from './net/transport.ts'

/** Twice the protocol's limit on the results of a request. */
const MAX_RESPONSE_BYTES = 32 * 2 ** 20

/** Without a peer ID, anyone on the way could answer in the service's name. */
function parseAddress(address: string): Multiaddr {
  try {
    const parsed = multiaddr(address)
    if (parsed.getComponents().at(-1)?.name === 'p2p') return parsed
  } catch {
    // The message below says what is expected.
  }
  const example = '/ip4/192.0.2.1/tcp/4001/p2p/12D3Koo…'
  throw new CarportError(
    'invalid',
    `"${printable(String(address))}" is not an address with a peer ID, like ${example}.`,
  )
}

/** A CAR can begin with a brace too, but not with a brace and a quote. */
const isJson = (answer: Uint8Array): boolean => answer[0] === 0x7b && answer[1] === 0x22

/**
 * Sends operations to one of the addresses in `libp2p` of the service's `/info`. It connects when there is something to
 * send, and again after the service has closed an idle stream. Until `close`, it keeps the process alive.
 */
export function libp2pTransport(address: string): Transport {
  const peer = parseAddress(address)
  let node: Promise<Libp2p> | undefined
  let current: { stream: Stream; frames: LengthPrefixedStream<Stream> } | undefined

  async function exchange(request: Uint8Array, signal: AbortSignal): Promise<Uint8Array> {
    if (current?.stream.remoteWriteStatus !== 'writable') {
      current?.stream.abort(new Error('The service has closed its end'))
      node ??= createNode()
      const stream = await (await node).dialProtocol(peer, UPLOAD_PROTOCOL, { signal })
      const limits = { maxDataLength: MAX_RESPONSE_BYTES, maxBufferSize: 2 * MAX_RESPONSE_BYTES }
      current = { stream, frames: lpStream(stream, limits) }
    }
    const { frames } = current
    await frames.write(request, { signal })
    return (await frames.read({ signal })).subarray()
  }

  return {
    async send(request, signal) {
      signal?.throwIfAborted()
      const timeout = AbortSignal.timeout(IDLE_TIMEOUT)
      const answer = await exchange(request, signal ? AbortSignal.any([signal, timeout]) : timeout).catch((cause) => {
        // A late answer would be taken for that of the next request.
        current?.stream.abort(new Error('The request was given up'))
        current = undefined
        signal?.throwIfAborted()
        const why = timeout.aborted ? 'no answer in time' : printable(String(cause?.message), 200)
        throw new CarportError('network', `The connection to ${peer} failed (${why}).`, { cause })
      })
      if (!isJson(answer)) return answer
      throw statedError(answer) ?? new CarportError('bad-response', 'The libp2p peer answered with unknown text.')
    },
    close() {
      node?.then((started) => started.stop()).catch(() => {})
      node = current = undefined
    },
  }
}
