import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import * as dagCbor from '@ipld/dag-cbor'
import * as dagJson from '@ipld/dag-json'
import { beforeAll, expect, onTestFinished, test } from 'vitest'
import { encodeCar, linkOf, sha256 } from '#protocol'
import { linkOfCar, rawBlock } from '#test/cars'
import { type Device, jsonLines, newDevice } from '#test/device'
import { hasKubo, newKubo } from '#test/kubo'
import { scratchFolder } from '#test/scratch'
import { type RelayedStack, startRelayedStack } from '#test/users'

let world: RelayedStack
let device: Device
beforeAll(async () => {
  world = await startRelayedStack({ CARPORT_QUOTA_BYTES: '20MB' })
  device = await newDevice(world)
  await device.login()
  return world.stop
})

async function serve(handler): Promise<string> {
  const server = createServer((incoming, outgoing) => handler(new URL(incoming.url, 'http://a'), outgoing, incoming))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close().closeAllConnections())
  return `http://127.0.0.1:${(server.address() as { port: number }).port}`
}

const leaf = () => ({ ...rawBlock(randomBytes(100)), children: [] })
function parent(children, codec: { code: number; encode(value: unknown): Uint8Array } = dagCbor) {
  const bytes = codec.encode(children.map(({ cid }) => cid))
  return { cid: linkOf(codec.code, sha256(bytes)), bytes, children }
}
const depthFirst = (block) => [block, ...block.children.flatMap(depthFirst)]
const wholeCar = (root) => encodeCar([root.cid], [...new Set(depthFirst(root))] as never)

/** `answer` gives the body for a block's subtree, or nothing for a 404. */
async function gatewayOf(roots, answer = (block, _scope) => wholeCar(block)) {
  const asked = []
  const url = await serve(({ pathname, searchParams }, outgoing) => {
    const block = roots.flatMap(depthFirst).find(({ cid }) => pathname === `/ipfs/${cid}`)
    asked.push(pathname.slice('/ipfs/'.length))
    const body = block && answer(block, searchParams.get('dag-scope'))
    outgoing.writeHead(body ? 200 : 404).end(body)
  })
  return { url, asked }
}

test.runIf(hasKubo())('a CIDv0 folder and a document that links to it come from Kubo, with their roots', async () => {
  const { ipfs, daemon } = await newKubo(scratchFolder())
  const film = randomBytes(9 * 2 ** 20)
  device.write('in/film.bin', film)
  for (const name of ['a', 'b']) device.write(`in/${name}.txt`, 'twice')
  const folder = String(await ipfs('add', '-Qr', '--cid-version', '0', device.path('in'))).trim()
  device.write(
    'doc.json',
    JSON.stringify({ text: { '/': String(await ipfs('add', '-Q', device.path('in/a.txt'))).trim() } }),
  )
  const document = String(await ipfs('dag', 'put', device.path('doc.json'))).trim()
  const exported = [linkOfCar(await ipfs('dag', 'export', folder)), linkOfCar(await ipfs('dag', 'export', document))]
  const kubo = await daemon()
  onTestFinished(() => kubo.stop())
  expect(await device.json(`import ${folder} ipfs://${document} --from ${kubo.url}/ipfs/`)).toMatchObject([
    { path: folder, root: folder, link: exported[0], uploaded: true },
    { root: document, link: exported[1], uploaded: true },
  ])
  await device.text(`get ${folder} -o out`)
  expect(device.read('out/film.bin').equals(film)).toBe(true)
})

test('a gateway that cuts its answer, or sends another order, gives the same CAR', async () => {
  const shared = leaf()
  const root = parent([parent([shared, leaf()], dagJson), shared, ...Array.from({ length: 70 }, leaf)])
  const cut = (block) => (block === root ? wholeCar(root).subarray(0, 4000) : wholeCar(block))
  const reversed = (block, scope) => encodeCar([block.cid], scope === 'block' ? [block] : depthFirst(block).reverse())
  for (const answer of [cut, reversed]) {
    const { url } = await gatewayOf([root], answer)
    expect(await device.json(`import ${root.cid} --from ${url} --force`)).toMatchObject([
      { link: linkOfCar(wholeCar(root)) },
    ])
  }
})

test('wrong bytes, a missing block, an unknown codec and a DAG over the quota each fail alone', async () => {
  const [forged, absent, good] = [leaf(), leaf(), leaf()]
  const git = { ...good, cid: linkOf(0x78, sha256(good.bytes)) }
  const huge = parent(Array.from({ length: 21 }, () => ({ ...rawBlock(randomBytes(2 ** 20)), children: [] })))
  const roots = [
    parent([{ ...forged, bytes: randomBytes(100) }]),
    { ...parent([absent]), children: [] },
    git,
    huge,
    good,
  ]
  const { url } = await gatewayOf(roots)
  const before = await device.json('ls')
  const { code, stdout, stderr } = await device.run(
    `import ${roots.map(({ cid }) => cid).join(' ')} x --from ${url} --json`,
  )
  const lines = jsonLines(stdout)
  expect(lines.map(({ error }) => error?.code)).toEqual([
    'corrupt',
    'not-found',
    'bad-car',
    'quota',
    undefined,
    'invalid',
  ])
  expect(lines[1].error.message).toContain(String(absent.cid))
  expect([code, stderr]).toEqual([1, expect.stringContaining('5 of 6 CIDs not imported')])
  expect(await device.json('ls')).toMatchObject([{ root: String(good.cid) }, ...before])
})

test('an item that holds only a part of the DAG does not count as imported', async () => {
  const root = parent([leaf()])
  expect(await device.json('add -', { input: encodeCar([root.cid], [root]) })).toMatchObject([{ incomplete: true }])
  const { url } = await gatewayOf([root])
  expect(await device.json(`import ${root.cid} --from ${url}`)).toMatchObject([{ link: linkOfCar(wholeCar(root)) }])
})

test('--from-pins takes every pin with its name, and a second run fetches only what failed', async () => {
  const roots = Array.from({ length: 6 }, () => parent([leaf()]))
  // Newest first. The third and fourth share a timestamp, across the end of a page.
  const pins = roots.map(({ cid }, n) => ({
    requestid: `r${n}`,
    status: n === 5 ? 'queued' : 'pinned',
    created: new Date(1e12 - 1000 * (n === 3 ? 2 : n)).toISOString(),
    pin: { cid: String(cid), name: `pin ${n}` },
  }))
  const endpoint = await serve(({ pathname, searchParams: query }, outgoing, { headers }) => {
    if (headers.authorization !== 'Bearer secret' || pathname !== '/psa/pins') return outgoing.writeHead(401).end()
    const rows = pins.filter(
      ({ status, created }) => status === query.get('status') && created < (query.get('before') ?? 'z'),
    )
    outgoing.end(JSON.stringify({ count: rows.length, results: rows.slice(0, 3) }))
  })
  let missing = roots[1]
  const { url, asked } = await gatewayOf(roots, (block) => (block === missing ? undefined : wholeCar(block)))
  const line = `import --from-pins ${endpoint}/psa --from ${url}`
  await device.fails(line, 2, 'CARPORT_IMPORT_TOKEN')
  await device.fails(line, 3, 'refused the token', { env: { CARPORT_IMPORT_TOKEN: 'wrong' } })

  const env = { CARPORT_IMPORT_TOKEN: 'secret' }
  expect((await device.run(line, { env })).code).toBe(4)
  missing = undefined
  asked.length = 0
  const second = await device.json(line, { env })
  expect(second.map(({ name, uploaded }) => [name, uploaded])).toEqual(roots.map((_, n) => [`pin ${n}`, n === 1]))
  expect(asked).toEqual([String(roots[1].cid)])
})
