import { randomBytes } from 'node:crypto'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { rangesOf, readParts, toBlob } from './blob.ts'

test('any range of any parts has the bytes of that range', async () => {
  const parts = fc.array(fc.tuple(fc.uint8Array({ maxLength: 9 }), fc.boolean()))
  const property = fc.asyncProperty(parts, fc.nat(60), fc.nat(60), async (given, start, length) => {
    const range = rangesOf(given.map(([bytes, isBlob]) => (isBlob ? new Blob([bytes]) : bytes)))(start, start + length)
    const expected = Buffer.concat(given.map(([bytes]) => bytes)).subarray(start, start + length)
    expect(Buffer.from(await (await toBlob(range)).arrayBuffer())).toEqual(expected)
  })
  await fc.assert(property, { seed: 11, numRuns: 300 })
})

test.each([false, true])('a chunk stays as it is until the next is asked for, with reuse %s', async (reuse) => {
  const pieces = [7, 2_500_000, 0, 1_700_000, 3].map((size) => randomBytes(size))
  const parts = pieces.map((bytes, at) => (at % 2 ? new Blob([bytes]) : bytes))
  const chunks = []
  for await (const chunk of readParts(parts, { reuse })) {
    await new Promise(setImmediate)
    chunks.push(reuse ? Buffer.from(chunk) : chunk)
  }
  expect(Buffer.concat(chunks).equals(Buffer.concat(pieces))).toBe(true)
})
