import { expect, test } from 'vitest'
import { folderOf, memoryBlocks, nodeOf, seededBytes } from '#test/versions'
import { readFile } from '../read/file.ts'
import { walkTree } from '../read/tree.ts'
import { Chunker, nextCut } from './chunker.ts'
import { NodeWriter } from './node-writer.ts'
import { writeFileTree } from './version.ts'

const MiB = 2 ** 20

function cutsOf(bytes) {
  const cuts = [0]
  while (cuts.at(-1) < bytes.length) cuts.push(nextCut(bytes, cuts.at(-1)))
  return cuts.slice(1)
}

async function contentOf(reader, node) {
  const chunks = []
  for await (const chunk of readFile(reader, node)) chunks.push(chunk)
  return Buffer.concat(chunks)
}

test('the cuts are pinned', () => {
  expect(cutsOf(seededBytes(2 * MiB))).toMatchInlineSnapshot(`
    [
      185011,
      352608,
      642731,
      861484,
      1200579,
      1391358,
      1654291,
      1837341,
      2097152,
    ]
  `)
  expect(cutsOf(new Uint8Array(2 * MiB + 1))).toEqual([MiB, 2 * MiB, 2 * MiB + 1])
})

test('the roots are pinned', async () => {
  const { pack } = memoryBlocks()
  const script = { ...nodeOf('#!/bin/sh\n'), executable: true }
  const trees = [{}, seededBytes(3 * MiB), { '.a': '', script, link: { type: 'symlink', target: '.a' } }, folderOf(300)]
  expect(await Promise.all(trees.map(async (tree) => String((await pack(tree)).cid)))).toMatchInlineSnapshot(`
    [
      "bafybeiczsscdsbs7ffqz55asqdf3smv6klcw3gofszvwlyarci47bgf354",
      "bafybeigog7esp26b4yfsu6mgweih7nwlbpzxzkq55uolpn566mfpdw3j4a",
      "bafybeifbfnnnls7ryavmgisytemubshjx6vxquu67mzfv7s57kyenj4yq4",
      "bafybeibban5y5qgj6n2yarodzvozkbrp2cf6zixyvsonowdwjgzzivun54",
    ]
  `)
})

test.each([8 * MiB, 8 * MiB + 1, 27 * MiB])('the read buffers do not move a cut, in %i bytes', async (size) => {
  const bytes = seededBytes(size, 1)
  const cuts = []
  for await (const chunk of new Chunker().chunks(new Blob([bytes]))) {
    const start = cuts.at(-1) ?? 0
    expect(bytes.subarray(start, start + chunk.length).equals(chunk)).toBe(true)
    cuts.push(start + chunk.length)
  }
  expect(cuts).toEqual(cutsOf(bytes))
  expect(size / cuts.length / 1024).toSatisfy((average) => average > 220 && average < 300)
})

test('a line inserted in a table changes a chunk or two', async () => {
  const lines = Array.from({ length: 300_000 }, (_, row) => `${row},sensor-${row % 97},${(row * 7919) % 10_007}\n`)
  const { pack, blocks } = memoryBlocks()
  await pack(lines.join(''))
  for (const at of [0, 1234, 150_000, 299_999]) {
    const before = blocks.size
    await pack(lines.toSpliced(at, 0, 'a new line\n').join(''))
    expect(blocks.size - before).toBeOneOf([2, 3])
  }
})

test('a chunk inserted among 20,000 changes only the inner nodes above it', async () => {
  const { blocks, put, reader } = memoryBlocks()
  const writer = new NodeWriter(put)
  const leaves = []
  for (let index = 0; index < 20_000; index++) leaves.push(await writer.leaf(Buffer.from(`${index};`)))
  await writeFileTree(writer, leaves)
  const inserted = leaves.toSpliced(1, 0, await writer.leaf(Buffer.from('new;')))
  const before = blocks.size
  const node = await reader.node((await writeFileTree(writer, inserted, 0o755)).cid)
  expect(blocks.size - before).toBeOneOf([2, 3])
  expect(node.mode).toBe(0o755)
  expect(String(await contentOf(reader, node))).toMatch(/^0;new;1;2;.*;19999;$/)
})

test('a tree comes back with its modes, links, empty folders and dot names', async () => {
  const { pack, reader, blocks } = memoryBlocks()
  const executable = (content) => ({ ...nodeOf(content), executable: true })
  const large = seededBytes(MiB + 1)
  const bin = { empty: executable(''), large: executable(large), small: executable('run') }
  const { cid } = await pack({ '.env': 'a', bin, link: { type: 'symlink', target: 'bin' }, none: {} })
  const found = []
  for await (const { path, node } of walkTree(reader, cid, await reader.node(cid))) {
    found.push([path.join('/'), node.kind, node.mode, node.mtime, node.size])
    if (path.at(-1) === 'large') expect((await contentOf(reader, node)).equals(large)).toBe(true)
  }
  expect(found.map((row) => row.filter((field) => field !== undefined))).toEqual([
    ['', 'folder'],
    ['.env', 'file', 1],
    ['bin', 'folder'],
    ['bin/empty', 'file', 0o755, 0],
    ['bin/large', 'file', 0o755, MiB + 1],
    ['bin/small', 'file', 0o755, 3],
    ['link', 'symlink'],
    ['none', 'folder'],
  ])
  expect(Math.max(...[...blocks.values()].map(({ bytes }) => bytes.length))).toBeLessThanOrEqual(MiB)
})

test('a known subtree gives the same root without its blocks, in any order of listing', async () => {
  const cache = new Map()
  const onPacked = (path, link) => cache.set(path.join('/'), link)
  const root = await memoryBlocks().pack({ a: { x: '1', y: '2' }, b: '3' }, { onPacked })
  const { pack, blocks } = memoryBlocks()
  const entries = [
    { name: 'b', open: async () => nodeOf('3') },
    { name: 'a', type: 'known', ...cache.get('a') },
  ]
  expect(await pack({ type: 'folder', list: () => entries })).toEqual(root)
  expect(blocks.size).toBe(2)
})

test.each([
  [['a', 'a'], 'is there twice'],
  [['..'], 'has a part that is empty'],
  [['a/b'], 'has a part that is empty'],
  [['\ud800'], 'is not valid Unicode'],
  [['é'.repeat(513)], 'over 1024 bytes'],
])('bad names are refused (%#)', async (names, message) => {
  const list = () => names.map((name) => ({ name, ...nodeOf('') }))
  await expect(memoryBlocks().pack({ type: 'folder', list })).rejects.toThrow(message)
})

test('a folder that contains itself is refused', async () => {
  const loop = { type: 'folder', list: () => [{ name: 'a', ...loop }] }
  await expect(memoryBlocks().pack(loop)).rejects.toThrow('more than 256 levels deep')
})
