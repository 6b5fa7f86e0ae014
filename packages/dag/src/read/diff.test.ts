import fc from 'fast-check'
import { expect, test } from 'vitest'
import { folderOf, longName, memoryBlocks } from '#test/versions'
import { diffTrees } from './diff.ts'

async function diff(before, after, options?) {
  const { pack, reader, read } = memoryBlocks()
  const changes = []
  for await (const { change, path } of diffTrees(reader, (await pack(before)).cid, (await pack(after)).cid, options))
    changes.push(`${change} ${path.join('/')}`)
  return { changes, reads: read.length }
}

const filesIn = (tree, above = '') =>
  Object.entries(tree).flatMap(([name, inner]) =>
    typeof inner === 'string' ? [[above + name, inner]] : filesIn(inner, `${above}${name}/`),
  )

function expected(before, after) {
  const [a, b] = [new Map(filesIn(before)), new Map(filesIn(after))]
  const paths = [...new Set([...a.keys(), ...b.keys()])].filter((path) => a.get(path) !== b.get(path))
  return paths.map((path) => `${a.has(path) ? (b.has(path) ? 'changed' : 'removed') : 'added'} ${path}`).sort()
}

test('any two trees differ as their lists of files do', async () => {
  const folder = (inner) => fc.dictionary(fc.constantFrom('a', 'b', 'c'), fc.oneof(fc.constantFrom('1', '2'), inner))
  const tree = folder(folder(folder(fc.constant('3'))))
  const property = fc.asyncProperty(tree, tree, async (before, after) => {
    expect((await diff(before, after)).changes.sort()).toEqual(expected(before, after))
  })
  await fc.assert(property, { seed: 3, numRuns: 150 })
})

test.each([
  [250, 300],
  [300, 250],
  [300, 600],
  [600, 300],
])('so do folders of %i and %i entries, flat or sharded', async (from, to) => {
  const [before, after] = [folderOf(from), { ...folderOf(to), [longName(7)]: 'changed' }]
  expect((await diff(before, after)).changes.sort()).toEqual(expected(before, after))
})

test('only the blocks that differ are read', async () => {
  const big = folderOf(8000, String)
  const { changes, reads } = await diff({ big, same: { a: 'a' } }, { big: { ...big, 77: 'new' }, same: { a: 'a' } })
  expect(changes).toEqual(['changed big/77'])
  expect(reads).toBeLessThanOrEqual(8)
})

test('with folders, the changes can be applied in order', async () => {
  const { changes } = await diff({ a: 'file', b: { x: '1' } }, { a: { y: '1' }, b: 'file', c: {} }, { folders: true })
  expect(changes).toEqual(['removed a', 'added a', 'added a/y', 'removed b/x', 'removed b', 'added b', 'added c'])
})
