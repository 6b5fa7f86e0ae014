import { CID } from 'multiformats/cid'
import { identity } from 'multiformats/hashes/identity'
import { describe, expect, test } from 'vitest'
import { folderOf, memoryBlocks } from '#test/versions'
import { NoSuchPath } from '../errors.ts'
import { entriesOf } from './folder.ts'
import { findMissingBlock } from './links.ts'
import { resolve } from './resolve.ts'

describe.each([
  ['flat', 0],
  ['sharded', 300],
])('in a %s folder', (_, others) => {
  const files = {
    'caf\u00e9': 'composed',
    'cafe\u0301': 'decomposed',
    'u\u0308': 'mac',
    '\u00f1': 'pc',
    '\ufeffa': 'bom',
  }

  test('a name is found by its exact bytes first, then in its other form', async () => {
    const { pack, reader } = memoryBlocks()
    const root = (await pack({ ...folderOf(others), ...files })).cid
    const textAt = async (name) => String(Buffer.from(await reader.get((await resolve(reader, root, [name])).cid)))
    for (const [name, text] of Object.entries({ ...files, '\u00fc': 'mac', 'n\u0303': 'pc' }))
      expect(await textAt(name)).toBe(text)
    for (const name of ['a', '\u00e9']) await expect(textAt(name)).rejects.toThrow(NoSuchPath)
  })

  test('a name keeps its leading U+FEFF', async () => {
    const { pack, reader } = memoryBlocks()
    const folder = await reader.node((await pack({ ...folderOf(others), ...files })).cid)
    const names = []
    for await (const { name } of entriesOf(reader, folder)) names.push(name)
    expect(names).toEqual(expect.arrayContaining(Object.keys(files)))
  })

  test('any missing block is found', async () => {
    const { pack, blocks, source } = memoryBlocks()
    const root = (await pack({ ...folderOf(others), inner: files })).cid
    expect(await findMissingBlock(source, root)).toBeUndefined()
    for (const [key, block] of [...blocks].slice(-8)) {
      blocks.delete(key)
      expect(String(await findMissingBlock(source, root))).toBe(key)
      blocks.set(key, block)
    }
  })
})

test('an identity CID may hold 128 bytes, and a longer one fails in its turn', async () => {
  const { reader } = memoryBlocks()
  const [longest, over] = [128, 129].map((size) => CID.createV1(0x55, identity.digest(new Uint8Array(size))))
  for (const method of ['get', 'size', 'node']) await expect(reader[method](over)).rejects.toThrow('over 128 bytes')
  const blocks = reader.getMany([longest, over])
  expect((await blocks.next()).value).toHaveLength(128)
  await expect(blocks.next()).rejects.toThrow('over 128 bytes')
})
