// Against gateways that lie. test/client/open.test.ts has the real one.
import { blake3 } from '@noble/hashes/blake3.js'
import { CID } from 'multiformats/cid'
import * as Digest from 'multiformats/hashes/digest'
import { expect, test } from 'vitest'
import { rawBlock, unixFsBlock } from '#test/cars'
import { depthFirst, fileBlock, mockGateway } from '#test/mock-gateway'
import { openPath } from './open.ts'

const hello = rawBlock(Buffer.from('hello'))
const twice = fileBlock([hello, hello], [5, 5])
const hashedBy = (code, digest) => ({ cid: CID.createV1(0x55, Digest.create(code, digest)), bytes: hello.bytes })

async function textOf(root, answer, options = {}) {
  const file = await openPath(await mockGateway(root, answer), { retries: 0, ...options })
  const chunks = []
  for await (const chunk of file.stream()) chunks.push(chunk)
  return String(Buffer.concat(chunks))
}

function* endless(first, again) {
  yield first
  for (;;) yield again
}

test('blocks that were not asked for are passed over, and other hashes are checked too', async () => {
  const other = rawBlock(Buffer.from('other'))
  expect(await textOf(twice, () => [twice, other, hello, other, hello])).toBe('hellohello')
  const rare = hashedBy(0x1e, blake3(hello.bytes))
  expect(await textOf(rare, () => [rare])).toBe('hello')
  await expect(textOf(rare, () => [{ ...rare, bytes: other.bytes }])).rejects.toMatchObject({ code: 'corrupt' })
})

test.each([
  ['a forged block', () => [twice, hello, { ...hello, bytes: Buffer.from('jello') }], 'corrupt'],
  ['too few blocks', () => [twice, hello], 'not-found'],
  ['half a block', () => [twice, Uint8Array.of(41, 1, 0x55)], 'network'],
  ['other blocks without end', () => endless(twice, twice), 'bad-response'],
  ['junk', () => [Buffer.alloc(100, 7)], 'bad-response'],
  ['a block of 4 GiB', () => [twice, Buffer.from('ffffffff0f', 'hex'), hello.cid.bytes], 'bad-car'],
  ['a CID of 4 GiB', () => [twice, Buffer.from('50015512ffffffff0f0000000000000000', 'hex')], 'bad-response'],
])('an answer with %s fails', async (_, answer, code) => {
  await expect(textOf(twice, answer)).rejects.toMatchObject({ code })
})

test('a block is not taken on trust because its hash is weak or cut short', async () => {
  for (const weak of [hashedBy(0x11, new Uint8Array(20)), hashedBy(0x12, hello.cid.multihash.digest.slice(0, 4))])
    await expect(textOf(weak, () => [weak])).rejects.toThrow('cannot be checked')
})

test('a path is followed by the links, not by what the gateway sends for it', async () => {
  const forged = rawBlock(Buffer.from('forged'))
  const folder = unixFsBlock('directory', [['a', hello]])
  expect(await textOf(folder, () => [folder, hello], { path: ['a'] })).toBe('hello')
  await expect(textOf(folder, () => [folder, forged], { path: ['a'] })).rejects.toThrow(`the block ${hello.cid}`)
  await expect(textOf(folder, () => [folder, forged], { path: ['b'] })).rejects.toThrow('has no "b"')
  await expect(textOf(folder, () => [], { path: ['..'] })).rejects.toMatchObject({ code: 'invalid' })
})

test('a file that lies of its size, is too deep, or is endless without a byte, is refused', async () => {
  const liar = fileBlock([hello, hello], [5, 2 ** 40])
  await expect(textOf(liar, () => depthFirst([liar, hello]))).rejects.toThrow('states a wrong size')

  const chain = [hello]
  while (chain.length < 600) chain.unshift(fileBlock([chain[0]], [5]))
  await expect(textOf(chain[0], () => chain)).rejects.toThrow('more than 512 links deep')

  const empties = [{ cid: CID.parse('bafkqaaa') }]
  while (empties.length < 6) empties.unshift(fileBlock(Array(200).fill(empties[0]), Array(200).fill(0)))
  const top = fileBlock([empties[0], hello], [0, 5])
  await expect(textOf(top, () => depthFirst([top, ...empties.slice(0, -1)]))).rejects.toThrow(
    'a hundred times its size',
  )
})
