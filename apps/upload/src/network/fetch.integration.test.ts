// Pins that are fetched by Bitswap, from peers on loopback that the test controls.
import * as dagJson from '@ipld/dag-json'
import { expect, test } from 'vitest'
import { DialGuard } from '#server'
import { bitswapPeer, blockOf, dagOf } from '#test/bitswap-peer'
import { randomBlocks } from '#test/blocks'
import { carOf, unixFsBlock } from '#test/cars'
import { pinningClient } from '#test/pins'
import { bytesOf, testUpload } from '#test/upload'

const TIMEOUT = 10_000

async function setUp(options = {}) {
  const network = { fetch: true, fetchTimeout: TIMEOUT, dhtBootstrap: [], announce: [] }
  const upload = await testUpload({ network, quota: 10e6, libp2pListen: ['/ip4/127.0.0.1/tcp/0'], ...options })
  upload.service.start()
  const alice = await upload.join()
  const reserved = async () => (await alice.info()).reserved
  /** The blobs that stay once the garbage that is due has been deleted. */
  async function blobs(prefixes = Array.from({ length: 256 }, (_, n) => n.toString(16).padStart(2, '0'))) {
    await upload.runJobs()
    return (await Promise.all(prefixes.map((prefix) => upload.store.list(prefix)))).flatMap((found) => [
      ...found.values(),
    ])
  }
  return { upload, alice, reserved, blobs, pins: await pinningClient(upload, alice) }
}

test('all four codecs are followed, across origins and connected peers, and wrong bytes are ignored', async () => {
  const { upload, blobs, pins } = await setUp()
  const leaves = [...randomBlocks(3, 700_000), blockOf(0x55, new Uint8Array())]
  const file = unixFsBlock(
    'file',
    [leaves[0], leaves[1], leaves[0]].map((leaf) => ['', leaf]),
  )
  const json = blockOf(dagJson.code, dagJson.encode({ file: file.cid, other: leaves[2].cid }))
  const {
    cid,
    blocks: [root],
  } = dagOf([json, leaves[3]])
  const [origin, visitor] = [await bitswapPeer([root, json, file, leaves[0], leaves[3]]), await bitswapPeer(leaves)]
  origin.hold([{ cid: leaves[1].cid, bytes: leaves[2].bytes.toReversed() }])

  const pin = await pins.add(cid, { origins: ['/ip4/127.0.0.1/udp/1/quic-v1', origin.address] })
  await visitor.dial(pin.delegates[0])
  const { info } = await pins.until(pin, { status: 'pinned' })
  const car = carOf(root, json, file, ...leaves)
  expect(Buffer.compare(await bytesOf(upload.download(info)), car)).toBe(0)
  await expect.poll(blobs).toEqual([car.length])
})

test('a fetch is charged as it goes, and another replica goes on from its blocks', async () => {
  const { upload, alice, reserved, pins } = await setUp()
  const { cid, blocks } = dagOf(randomBlocks(40, 100_000))
  const peer = await bitswapPeer(blocks.slice(0, 21))
  const pin = await pins.add(cid, { origins: [peer.address] })
  await expect.poll(reserved).toBe(carOf(...blocks.slice(0, 21)).length)
  expect((await alice.run('account/list')).items).toEqual([])
  await upload.service.stop()

  peer.hold(blocks)
  peer.sent.length = 0
  ;(await upload.replica()).service.start()
  await pins.until(pin, { status: 'pinned' })
  expect(new Set(peer.sent)).toEqual(new Set(blocks.slice(21).map((block) => String(block.cid))))
  expect(await alice.info()).toMatchObject({ used: carOf(...blocks).length, reserved: 0 })
})

test('a pin frees all that it took when it exceeds the quota, times out, is removed or loses its token', async () => {
  const { upload, alice, reserved, blobs, pins } = await setUp({ quota: 3e6 })
  const large = dagOf(randomBlocks(300, 100_000))
  const peer = await bitswapPeer(large.blocks)
  const origins = [peer.address]
  expect(await pins.failed(large.cid, { origins })).toContain('quota of 3000000 bytes')
  expect(peer.sent.length).toBeLessThan(300)

  const doomed = await pinningClient(upload, alice)
  const dags = [1, 2, 3].map(() => dagOf(randomBlocks(2, 1000)))
  peer.hold(dags.flatMap(({ blocks }) => blocks.slice(0, 2)))
  const [slow, removed, revoked] = await Promise.all(
    [pins, pins, doomed].map((client, n) => client.add(dags[n].cid, { origins })),
  )
  await expect.poll(reserved).toBe(3 * carOf(...dags[0].blocks.slice(0, 2)).length)
  await pins.remove(removed)
  await alice.run('access/revoke', { ucan: doomed.proof.cid })
  await pins.until(revoked, { status: 'failed', info: { status_details: expect.stringContaining('revoked') } })
  upload.clock.advance(TIMEOUT)
  const { info } = await pins.until(slow, { status: 'failed' })
  expect(info.status_details).toMatch(new RegExp(`${dags[0].leaves[1].cid} .* \\(CARPORT_FETCH_TIMEOUT\\)`))
  expect(await alice.info()).toMatchObject({ used: 0, reserved: 0 })
  await expect.poll(blobs).toEqual([])
})

test('an origin in a refused range is not dialled, by its address or by a name', async () => {
  const resolve = (_host, _options, done) => done(null, [{ address: '127.0.0.2', family: 4 }])
  const { pins } = await setUp({ dialGuard: new DialGuard(['127.0.0.1/32'], resolve) })
  const { cid, blocks } = dagOf(randomBlocks(1))
  const peer = await bitswapPeer(blocks, '127.0.0.2')
  const refused = { status: 'pinning', info: { status_details: expect.stringContaining('CARPORT_ALLOW_NETWORKS') } }
  for (const host of ['/ip4/127.0.0.2', '/dns4/peer.test', '/ip6/::ffff:127.0.0.2'])
    await pins.until(await pins.add(cid, { origins: [peer.address.replace('/ip4/127.0.0.2', host)] }), refused)
  expect(peer.connections).toBe(0)
})

test("stalled pins hold up neither another account's pins nor, for long, their own account's", async () => {
  const { upload, pins } = await setUp()
  const { cid, blocks } = dagOf(randomBlocks(1))
  const [other, peer] = [dagOf(randomBlocks(1)), await bitswapPeer(blocks)]
  peer.hold(other.blocks)
  for (const absent of randomBlocks(4)) await pins.add(absent.cid)
  const own = await pins.add(cid, { origins: [peer.address] })
  await (await pinningClient(upload, await upload.join())).pinned(other.cid, { origins: [peer.address] })
  expect(await pins.get(own)).toMatchObject({ status: 'queued' })
  upload.clock.advance(TIMEOUT / 2)
  await pins.until(own, { status: 'pinned' })
})
