import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { connect as connectTcp } from 'node:net'
import { lpStream } from '@libp2p/utils'
import { multiaddr } from '@multiformats/multiaddr'
import { varint } from 'multiformats'
import { CID } from 'multiformats/cid'
import { reader, writer } from 'protons-runtime'
import { expect, onTestFinished, test, vi } from 'vitest'
import { connect } from '#client'
import { createNode, UPLOAD_PROTOCOL } from '#client/libp2p-node'
import { decodeResponse, encodeRequest, LIMITS, linkOf, sha256, utf8 } from '#protocol'
import { carOf, rawBlock } from '#test/cars'
import { content, contentOf } from '#test/keys'
import { testUpload } from '#test/upload'
import { CpuLimiter } from '../../apps/upload/src/transports/cpu-limiter.ts'
import { libp2pTransport } from '../../packages/client/src/libp2p.ts'
import { LIBP2P, peerAddress, tokenOf } from './support.ts'

const BITSWAP = '/ipfs/bitswap/1.2.0'
const ROOMY = { maxBufferSize: 2 ** 26 }
const framed = (bytes) => Buffer.concat([Uint8Array.from(varint.encodeTo(bytes.length, [])), bytes])
const textOf = async (frames) => JSON.parse(Buffer.from((await frames.read()).subarray()))

async function setUp(options = {}) {
  const upload = await testUpload({ ...LIBP2P, quota: 2 ** 26, ...options })
  const [alice, address, node] = [await upload.join(), await peerAddress(upload), await createNode()]
  onTestFinished(() => node.stop())
  async function open(protocol = UPLOAD_PROTOCOL) {
    const stream = await node.dialProtocol(multiaddr(address), protocol, { maxOutboundStreams: 100 })
    return { stream, frames: lpStream(stream, ROOMY) }
  }
  return { upload, alice, address, node, open }
}

test('requests that are sent at once are answered in order, also after the sender has closed its end', async () => {
  const { alice, open } = await setUp()
  const { link, size } = content()
  const padding = { facts: [{ text: 'x'.repeat(3_000_000) }] }
  const tokens = [
    await alice.sign({ can: 'store/get', link }, padding),
    await alice.sign({ can: 'store/add', link, size }),
    await alice.sign({ can: 'store/get', link }, padding),
  ]
  const requests = tokens.map((token) => framed(encodeRequest([token])))
  const { stream, frames } = await open()
  stream.send(Buffer.concat([framed(utf8('no CAR')), framed(Buffer.alloc(1)), ...requests]))
  const closed = stream.close()

  for (const _ of [1, 2]) expect(await textOf(frames)).toMatchObject({ can: 'error/malformed' })
  const results = []
  for (const { capabilities } of tokens) {
    results.push(decodeResponse((await frames.read()).subarray()).result(capabilities[0]).can)
  }
  expect(results).toEqual(['error/not-found', 'need/upload', 'ok/get'])
  await closed
  await expect.poll(() => stream.status).toBe('closed')
})

test('a message that is too large, is empty or has no length, is refused with its reason', async () => {
  const { open } = await setUp()
  const cases = [
    [framed(Buffer.alloc(LIMITS.requestBytes + 1)), 'error/too-large'],
    [Uint8Array.from(varint.encodeTo(2 ** 40, [])), 'error/too-large'],
    [Buffer.alloc(100_000), 'error/malformed'],
    [Buffer.alloc(20, 0xff), 'error/malformed'],
  ]
  for (const [bytes, can] of cases) {
    const { stream, frames } = await open()
    stream.send(bytes)
    expect(await textOf(frames)).toMatchObject({ can })
    await expect.poll(() => stream.remoteWriteStatus).toBe('closed')
  }
})

test('streams and connections have their limits', async () => {
  const { address, open } = await setUp()
  const streams = []
  for (let count = 0; count < 34; count++)
    await open().then(
      ({ stream }) => streams.push(stream),
      () => {},
    )
  await expect.poll(() => streams.filter(({ status }) => status === 'open').length).toBe(32)

  const port = Number(address.split('/')[4])
  const sockets = Array.from({ length: 40 }, () =>
    connectTcp(port, '127.0.0.1')
      .on('error', () => {})
      .resume(),
  )
  onTestFinished(() => sockets.forEach((socket) => void socket.destroy()))
  await expect.poll(() => sockets.filter(({ destroyed }) => !destroyed).length).toBe(31)
  await Promise.all(sockets.filter(({ destroyed }) => !destroyed).map((socket) => once(socket.end(), 'close')))
  const other = await createNode()
  onTestFinished(() => other.stop())
  await expect.poll(async () => (await other.dial(multiaddr(address))).status).toBe('open')
})

test('the client library sends its operations over it, and connects again after an idle time', async () => {
  const { upload, alice, address, open } = await setUp({ tuning: { socketIdle: 1000 } })
  const { text } = await tokenOf(upload, alice)
  const client = await connect({ token: text, transport: libp2pTransport(address) })
  onTestFinished(() => client.close())
  const { link } = await client.add(new File(['hello'], 'a.txt'))

  const { stream } = await open()
  await expect.poll(() => stream.status).toBe('reset')
  expect(await client.find(link)).toMatchObject({ name: 'a.txt' })
  expect(upload.logs.filter((line) => line.includes('libp2p /upload')).length).toBeGreaterThanOrEqual(3)
  expect(() => libp2pTransport(address.split('/p2p/')[0])).toThrow(/peer ID/)
})

test('the peer ID is the same for the same seed, and a port that is taken is named', async () => {
  const { upload, address } = await setUp({ libp2pSeed: randomBytes(32) })
  const [listening, id] = address.split('/p2p/')
  expect(await peerAddress(await upload.replica())).toMatch(new RegExp(`/p2p/${id}$`))
  const { startLibp2p } = await import('../../apps/upload/src/transports/libp2p/index.ts')
  await expect(startLibp2p({ ...upload.deps, libp2pListen: [listening] })).rejects.toThrow(/LIBP2P_LISTEN.*EADDRINUSE/)
})

/** A peer that sends wants, and notes for each CID whether it got the block, a "have" or a "lack". */
async function asker({ node, open }) {
  const answers = new Map()
  const fieldsOf = function* (bytes) {
    for (const input = reader(bytes); input.pos < input.len; ) {
      const tag = input.uint32()
      yield [tag >> 3, tag & 7 ? input.bytes() : input.uint32()]
    }
  }
  await node.handle(BITSWAP, async (stream) => {
    for (const frames = lpStream(stream, ROOMY); ; ) {
      for (const [field, bytes] of fieldsOf((await frames.read()).subarray())) {
        const { 1: first, 2: second } = Object.fromEntries(fieldsOf(bytes))
        if (field === 3) answers.set(`${linkOf(0x55, sha256(second))}`, 'block')
        else answers.set(`${CID.decode(first)}`, second ? 'lack' : 'have')
      }
    }
  })
  const { frames, stream } = await open(BITSWAP)
  function want(blocks, { haveOnly = false } = {}) {
    const message = writer().uint32(10).fork()
    for (const { cid } of blocks) {
      message.uint32(10).fork().uint32(10).bytes(cid.bytes).uint32(32).bool(haveOnly).uint32(40).bool(true).ldelim()
    }
    return frames.write(message.ldelim().finish())
  }
  async function ask(blocks, options = {}) {
    answers.clear()
    await want(blocks, options)
    await expect.poll(() => answers.size).toBe(blocks.length)
    return blocks.map(({ cid }) => answers.get(`${cid}`))
  }
  return { ask, want, answers, stream }
}

test('Bitswap gives public blocks, and no longer than they are public', async () => {
  const peer = await setUp()
  const { alice } = peer
  const shown = [10, 2 ** 21, 2 ** 20, 700_000, 700_000].map((size) => rawBlock(randomBytes(size)))
  const [hidden, unknown] = [rawBlock(randomBytes(9)), rawBlock(randomBytes(9))]
  const car = await alice.store(contentOf(carOf(...shown)))
  await alice.store(contentOf(carOf(hidden)), { private: true })
  const { ask } = await asker(peer)

  expect(await ask([shown[0], hidden, unknown], { haveOnly: true })).toEqual(['have', 'lack', 'lack'])
  expect(await ask([hidden, ...shown, unknown])).toEqual(['lack', ...shown.map(() => 'block'), 'lack'])
  await alice.run('account/update', { link: car.link, private: true })
  expect(await ask([shown[0]])).toEqual(['lack'])
})

test('Bitswap drops the wants past its limit, and a stream of nonsense', async () => {
  const { ask, want, answers, stream } = await asker(await setUp())
  const blocks = Array.from({ length: 9000 }, (_, n) => rawBlock(utf8(`${n}`)))
  await want(blocks)
  await expect.poll(() => answers.size).toBe(8192)
  expect(await ask(blocks.slice(-1))).toEqual(['lack'])

  stream.send(framed(Buffer.alloc(100, 0xff)))
  await expect.poll(() => stream.status).toBe('reset')
})

test('Bitswap takes a CIDv0, and ends a stream at one of the wrong length or at an empty message', async () => {
  const peer = await setUp()
  const { ask, want, stream } = await asker(peer)
  expect(await ask([{ cid: CID.decode(Uint8Array.of(0x12, 32, ...randomBytes(32))) }])).toEqual(['lack'])
  await want([{ cid: { bytes: Uint8Array.of(0x12, 120, ...randomBytes(120)) } }])
  await expect.poll(() => stream.status).toBe('reset')

  const other = await peer.open(BITSWAP)
  other.stream.send(Buffer.alloc(100_000))
  await expect.poll(() => other.stream.status).toBe('reset')
})

test.each([UPLOAD_PROTOCOL, BITSWAP])(
  'each message of a flood on %s is charged, and lets other work in',
  async (protocol) => {
    const { stream } = await (await setUp()).open(protocol)
    let turn = 0
    let ticker = setImmediate(function tick() {
      turn++
      ticker = setImmediate(tick)
    })
    const turns = new Set()
    const charge = vi.spyOn(CpuLimiter.prototype, 'charge').mockImplementation(() => void turns.add(turn))
    onTestFinished(() => {
      clearImmediate(ticker)
      charge.mockRestore()
    })
    // No CAR, and to Bitswap a message with no wants.
    stream.send(Buffer.concat(Array(200).fill(framed(Uint8Array.of(40, 0)))))
    await expect.poll(() => turns.size).toBe(200)
  },
)

test('a silent Bitswap stream stays open, since Kubo would lose its next want', async () => {
  const peer = await setUp({ tuning: { socketIdle: 1000 } })
  const { ask } = await asker(peer)
  const { stream } = await peer.open()
  await expect.poll(() => stream.status).toBe('reset')
  expect(await ask([rawBlock(randomBytes(9))])).toEqual(['lack'])
})

test('with the gateway off there is no Bitswap', async () => {
  const { open } = await setUp({ gateway: { enabled: false, maxAge: 0 } })
  await expect(open(BITSWAP)).rejects.toMatchObject({ name: 'UnsupportedProtocolError' })
})
