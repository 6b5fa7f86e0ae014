import fc from 'fast-check'
import { expect, test } from 'vitest'
import { folderOf, longName, memoryBlocks } from '#test/versions'
import { InvalidPath, NoSuchPath } from '../errors.ts'
import { findMissingBlock } from '../read/links.ts'
import { editTree, linkTo } from './edit-tree.ts'

test('edits give the root that packing gives, also across the sharding threshold', async () => {
  const crossings = new Set()
  const steps = fc.array(fc.integer({ min: 250, max: 263 }), { minLength: 25, maxLength: 25 })
  const property = fc.asyncProperty(steps, async (indexes) => {
    const { pack, put, reader, source } = memoryBlocks()
    const big = folderOf(257)
    let root = await pack({ big, other: 'x' })
    for (const index of indexes) {
      const [name, before] = [longName(index), Object.keys(big).length]
      if (name in big) delete big[name]
      else big[name] = `new ${index}`
      crossings.add(`${before} to ${Object.keys(big).length}`)
      const edited = await editTree(reader, root.cid, ['big', name], big[name] && (await pack(big[name])))
      edited.blocks.forEach(put)
      root = edited.root
      expect(root).toEqual(await memoryBlocks().pack({ big, other: 'x' }))
    }
    expect(await findMissingBlock(source, root.cid)).toBeUndefined()
  })
  await fc.assert(property, { seed: 5, numRuns: 3 })
  expect([...crossings]).toEqual(expect.arrayContaining(['256 to 257', '257 to 256', '258 to 257', '258 to 259']))
})

test('in a large folder it reads and writes little, and shards split and merge', async () => {
  const { pack, put, read, reader } = memoryBlocks()
  const files = folderOf(20_000, String)
  const entry = await pack('new')
  let root = await pack(files)
  for (let index = 19_950; index < 20_050; index++) {
    const isDeleted = index < 20_000 && index % 2 === 0
    read.length = 0
    const edited = await editTree(reader, root.cid, [String(index)], isDeleted ? undefined : entry)
    expect(read.length).toBeLessThan(isDeleted ? 100 : 5)
    expect(edited.blocks.length).toBeLessThan(5)
    edited.blocks.forEach(put)
    root = edited.root
    if (isDeleted) delete files[index]
    else files[index] = 'new'
  }
  expect(root).toEqual(await pack(files))
})

test('missing folders are made, and an emptied one stays', async () => {
  const { pack, reader } = memoryBlocks()
  const file = await pack('x')
  const made = await pack({ a: { b: { c: 'x' } } })
  expect((await editTree(reader, undefined, ['a', 'b', 'c'], file)).root).toEqual(made)
  expect((await editTree(reader, made.cid, ['a', 'b', 'c'], undefined)).root).toEqual(await pack({ a: { b: {} } }))
  expect((await editTree(reader, made.cid, ['a'], file)).root).toEqual(await pack({ a: 'x' }))
  expect([await linkTo(reader, made.cid), await linkTo(reader, file.cid)]).toEqual([made, file])
})

test('a path through a file, an unsafe one, and deleting what is absent are refused', async () => {
  const { pack, reader } = memoryBlocks()
  const [{ cid }, file] = [await pack({ a: 'x' }), await pack('x')]
  for (const path of [['a', 'b'], ['..'], []])
    await expect(editTree(reader, cid, path, file)).rejects.toThrow(InvalidPath)
  for (const path of [['b'], ['b', 'c']])
    await expect(editTree(reader, cid, path, undefined)).rejects.toThrow(NoSuchPath)
})
