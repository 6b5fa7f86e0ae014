// A Bitswap peer on loopback whose answers the test decides, and DAGs for it to serve.
import * as dagCbor from '@ipld/dag-cbor'
import { multiaddr } from '@multiformats/multiaddr'
import { onTestFinished } from 'vitest'
import { createNode } from '#client/libp2p-node'
import { linkOf, sha256 } from '#protocol'
import { cidOf, decodeWantlist, encodeReplies } from '../../apps/upload/src/transports/libp2p/bitswap-message.ts'
import { Frames } from '../../apps/upload/src/transports/libp2p/frames.ts'

const PROTOCOL = '/ipfs/bitswap/1.2.0'

export const blockOf = (code, bytes) => ({ cid: linkOf(code, sha256(bytes)), bytes })

/** A DAG-CBOR list of links to the leaves. */
export function dagOf(leaves) {
  const root = blockOf(dagCbor.code, dagCbor.encode(leaves.map(({ cid }) => cid)))
  return { cid: String(root.cid), leaves, blocks: [root, ...leaves] }
}

/** `held` maps CIDs to the bytes that it sends for them, right or wrong. `sent` lists the CIDs that it has answered. */
export async function bitswapPeer(blocks = [], host = '127.0.0.1') {
  const node = await createNode({ addresses: { listen: [`/ip4/${host}/tcp/0`] } })
  onTestFinished(() => node.stop())
  const peer = {
    held: new Map(),
    sent: [],
    connections: 0,
    address: String(node.getMultiaddrs()[0]),
    hold(more) {
      for (const { cid, bytes } of more) peer.held.set(String(cid), bytes)
    },
    dial: (address) => node.dial(multiaddr(address)),
  }
  peer.hold(blocks)
  node.addEventListener('connection:open', () => peer.connections++)
  await node.handle(PROTOCOL, async (stream, connection) => {
    const [input, output] = [new Frames(stream, 60_000), new Frames(await connection.newStream(PROTOCOL), 60_000)]
    for (let message = await input.read(2 ** 22); message; message = await input.read(2 ** 22)) {
      for (const want of decodeWantlist(message, 1000).wants.filter(({ cancel }) => !cancel)) {
        const cid = cidOf(want)
        const block = peer.held.get(String(cid))
        if (block && !want.haveOnly) peer.sent.push(String(cid))
        await output.write(encodeReplies([block && !want.haveOnly ? { cid, block } : { cid, have: Boolean(block) }]))
      }
    }
  })
  return peer
}
