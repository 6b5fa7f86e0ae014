import { randomBytes } from 'node:crypto'
import { expect, test } from 'vitest'
import { toBlob } from '#dag'
import { encodeCar } from '#protocol'
import { carOf, carV2, rawBlock, unixFsBlock } from '#test/cars'
import { pack } from './pack.ts'
import { dataOf, singleFile, unpack } from './unpack.ts'

const hello = rawBlock(Buffer.from('hello'))

async function readAll(car) {
  const { entries, spanOf } = await unpack(new Blob([car]))
  for await (const entry of entries)
    for await (const { cid } of entry.pieces ?? []) await dataOf(cid, car.subarray(spanOf(cid).start, spanOf(cid).end))
}

test('a single file comes back with its name', async () => {
  const bytes = randomBytes(2_500_000)
  const file = await singleFile(await toBlob((await pack(new File([bytes], 'film.mp4'))).parts))
  expect(file.name).toBe('film.mp4')
  expect(Buffer.from(await file.content.arrayBuffer()).equals(bytes)).toBe(true)
})

test('leaves may be dag-pb, as older tools write them, and the CAR a CARv2', async () => {
  const [a, b] = ['hel', 'lo'].map((text) => unixFsBlock('file', [], Buffer.from(text)))
  const root = unixFsBlock('file', [
    ['', a],
    ['', b],
    ['', b],
  ])
  expect(await (await singleFile(new Blob([carV2(carOf(root, b, a))]))).content.text()).toBe('hellolo')
})

test('two files, or no root, are no single file', async () => {
  const folder = unixFsBlock('directory', [
    ['a', hello],
    ['b', hello],
  ])
  expect(await singleFile(new Blob([carOf(folder, hello)]))).toBeUndefined()
  expect(await singleFile(new Blob([encodeCar([], [hello])]))).toBeUndefined()
})

test.each(['..', '.', '', '../up', '/etc/x', 'a\0b'])('the name %j is refused', async (name) => {
  await expect(readAll(carOf(unixFsBlock('directory', [[name, hello]]), hello))).rejects.toThrow(/not a safe name/)
})

test('a missing block and a forged one are named', async () => {
  const folder = unixFsBlock('directory', [['a', hello]])
  await expect(readAll(carOf(folder))).rejects.toThrow(`lacks the block ${hello.cid}`)
  await expect(readAll(carOf(folder, { ...hello, bytes: Buffer.from('jello') }))).rejects.toThrow(/does not match/)
})

test('a small CAR that describes endless files is stopped', async () => {
  const blocks = [hello]
  for (let level = 0; level < 6; level++) blocks.unshift(unixFsBlock('file', Array(100).fill(['', blocks[0]])))
  await expect(readAll(carOf(...blocks))).rejects.toThrow(/a hundred times its size/)
})

test('many equal files are no such CAR', async () => {
  const links = Array.from({ length: 21_000 }, (_, index) => [String(index).padStart(5, '0'), hello])
  let files = 0
  for await (const { type } of (await unpack(new Blob([carOf(unixFsBlock('directory', links), hello)]))).entries)
    files += Number(type === 'file')
  expect(files).toBe(21_000)
})

test('of a block that is there twice, the first is used', async () => {
  const { spanOf } = await unpack(new Blob([carOf(hello, hello)]))
  expect(spanOf(hello.cid).end).toBe(carOf(hello).length)
})
