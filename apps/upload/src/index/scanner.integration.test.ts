import { createHash, randomBytes } from 'node:crypto'
import * as dagCbor from '@ipld/dag-cbor'
import * as dagPb from '@ipld/dag-pb'
import { blake2b } from '@noble/hashes/blake2.js'
import { blake3 } from '@noble/hashes/blake3.js'
import fc from 'fast-check'
import { UnixFS } from 'ipfs-unixfs'
import { CID } from 'multiformats/cid'
import * as Digest from 'multiformats/hashes/digest'
import { expect, test } from 'vitest'
import { encodeCar, linkOf, sha256, toHex } from '#protocol'
import { createLog } from '#server'
import { randomBlocks } from '#test/blocks'
import { carOf, carV2, rawBlock, unixFsBlock } from '#test/cars'
import { RowBuffer } from './row-buffer.ts'
import { Scanner } from './scanner.ts'

/** The summary, and what each row points at. */
async function scan(bytes, { step = bytes.length, maxRows = 1e6 } = {}) {
  const scanner = new Scanner(bytes.length, async () => maxRows, createLog('silent'))
  try {
    for (let at = 0; at < bytes.length; at += step) {
      // The caller may reuse or free what it has handed over.
      const chunk = Uint8Array.from(bytes.subarray(at, at + step))
      await scanner.update([chunk])
      if (chunk.length > 0) chunk.fill(0)
    }
    expect(await scanner.digest()).toBe(toHex(sha256(bytes)))
    const { summary, rows } = scanner.result()
    const found = []
    for await (const { keys, starts, sizes } of rows?.pages() ?? [])
      found.push(...keys.map((key, i) => [key, toHex(bytes.subarray(starts[i], starts[i] + sizes[i]))]))
    return { ...summary, found }
  } finally {
    await scanner.close()
  }
}
const rowsOf = (blocks) => blocks.map(({ cid, bytes }) => [toHex(cid.multihash.bytes), toHex(bytes)])
const hashedWith = (code, hash, bytes = randomBytes(30)) => ({
  cid: CID.createV1(0x55, Digest.create(code, hash(bytes))),
  bytes,
})
const ofNode = (name) => (bytes) => createHash(name).update(bytes).digest()

function fileNode(...leaves) {
  const Data = new UnixFS({ type: 'file', blockSizes: leaves.map(({ bytes }) => BigInt(bytes.length)) }).marshal()
  const bytes = dagPb.encode({ Data, Links: leaves.map(({ cid }) => ({ Hash: cid })) })
  return { cid: linkOf(dagPb.code, sha256(bytes)), bytes }
}

test('every block of a CARv1 or CARv2 is found, however the bytes are cut', async () => {
  const folder = unixFsBlock('directory')
  const blocks = [{ ...folder, cid: folder.cid.toV0() }, rawBlock(new Uint8Array()), ...randomBlocks(3, 200)]
  const v1 = carOf(...blocks)
  for (const car of [v1, carV2(v1), Buffer.concat([v1, Buffer.alloc(9)])]) {
    for (const step of [1, 2, 7, 64, car.length]) {
      const expected = { isCar: true, blocks: 5, root: blocks[0].cid, kind: 'folder', found: rowsOf(blocks) }
      expect(await scan(car, { step })).toEqual(expected)
    }
  }
})

test('only blocks that match a sound hash get rows', async () => {
  const good = [
    hashedWith(0x13, ofNode('sha512')),
    hashedWith(0x16, ofNode('sha3-256')),
    hashedWith(0x1e, blake3),
    hashedWith(0xb220, (bytes) => blake2b(bytes, { dkLen: 32 })),
  ]
  const bad = [
    ...good.map(({ cid }) => ({ cid, bytes: randomBytes(30) })),
    hashedWith(0x11, ofNode('sha1')),
    hashedWith(0x12, (bytes) => sha256(bytes).subarray(0, 4)),
    hashedWith(0x00, (bytes) => bytes),
  ]
  expect(await scan(carOf(...bad, ...good))).toMatchObject({ isCar: true, blocks: 4, found: rowsOf(good) })
})

test.each([0, 2, 1000])('a CAR with %i roots has no root, and all its blocks', async (count) => {
  const blocks = randomBlocks(2)
  const car = encodeCar(Array(count).fill(blocks[0].cid), blocks)
  expect(await scan(car)).toEqual({ isCar: true, blocks: 2, found: rowsOf(blocks) })
})

test('bytes that are not a whole CAR get no root and no rows', async () => {
  const car = carOf(...randomBlocks(2))
  const header = (value) => Buffer.concat([Buffer.of(dagCbor.encode(value).length), dagCbor.encode(value)])
  for (const bytes of [
    new Uint8Array(),
    Buffer.from('plain text'),
    Buffer.alloc(100),
    Buffer.alloc(100, 0xff),
    car.subarray(0, -1),
    Buffer.concat([car, Buffer.of(0, 1)]),
    carV2(car).subarray(0, 100),
    carV2(carV2(car)),
    header({ version: 3, roots: [] }),
    header({ version: 1, roots: ['text'] }),
  ])
    expect(await scan(bytes)).toEqual({ isCar: false, blocks: 0, found: [] })
})

test('whatever is changed in a CAR, each row points at bytes that have its hash', async () => {
  const leaf = rawBlock(Buffer.from('leaf'))
  const car = carV2(carOf(unixFsBlock('directory', [['a', fileNode(leaf)]]), fileNode(leaf), leaf))
  const changes = fc.array(fc.tuple(fc.nat(car.length - 1), fc.nat(255)), { maxLength: 3 })
  const property = fc.asyncProperty(changes, async (edits) => {
    const bytes = Buffer.from(car)
    for (const [at, value] of edits) bytes[at] = value
    for (const [key, hex] of (await scan(bytes, { step: 50 })).found)
      expect(key).toBe(`1220${toHex(sha256(Buffer.from(hex, 'hex')))}`)
  })
  await fc.assert(property, { seed: 1, numRuns: 500 })
})

const [one, two] = randomBlocks(2)
const file = fileNode(one, two)
const wrapping = (name, child = file) => unixFsBlock('directory', [[name, child]])
const inner = wrapping('a')
test.each([
  ['a raw block', one, [], { kind: 'file', fileSize: 20 }],
  ['a file', file, [one, two], { kind: 'file', fileSize: 40 }],
  ['a wrapped file', wrapping('a #1.txt'), [one, two, file], { kind: 'file', fileSize: 40, entry: 'a #1.txt' }],
  ['a folder in a folder', wrapping('b', inner), [file, inner], { kind: 'folder' }],
  ['a folder of two', unixFsBlock('directory', Object.entries({ one, two })), [one, two], { kind: 'folder' }],
  ['a name with a NUL', wrapping('a\0'), [file], { kind: 'folder' }],
  ['a name of dots', wrapping('..'), [file], { kind: 'folder' }],
  ['a symbolic link', unixFsBlock('symlink', [], Buffer.from('a')), [], {}],
])('%s is told from its root, whether that comes first or last', async (_, root, rest, expected) => {
  for (const blocks of [
    [root, ...rest.toReversed()],
    [...rest, root],
  ]) {
    const { kind, fileSize, entry } = await scan(encodeCar([root.cid], blocks), { step: 9 })
    expect({ kind, fileSize, entry }).toEqual(expected)
  }
})

test('rows past the quota are counted, and not kept', async () => {
  expect(await scan(carOf(...randomBlocks(2500)), { maxRows: 1500 })).toMatchObject({ blocks: 2500, found: [] })
})

test('a row buffer gives back all its rows, also those that did not fit in memory', async () => {
  const buffer = new RowBuffer()
  const key = (n) => String(n).padStart(132, '0')
  for (let n = 0; n < 110_500; n++) {
    buffer.add({ key: key(n), start: n, size: 1 })
    if (buffer.needsFlush) await buffer.flush()
  }
  const right = new Set()
  for await (const { keys, starts } of buffer.pages())
    for (const [index, start] of starts.entries()) if (keys[index] === key(start)) right.add(start)
  await buffer.close()
  expect(right.size).toBe(110_500)
})
