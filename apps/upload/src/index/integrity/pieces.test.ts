import { createHash } from 'node:crypto'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { PIECE_BYTES, PieceChecksums, readCheckedPieces } from './pieces.ts'

const size = 3 * PIECE_BYTES + 77
const original = createHash('shake128', { outputLength: size }).digest()
const summing = new PieceChecksums()
for (let at = 0; at < size; at += 50_001) summing.update(original.subarray(at, at + 50_001))
const checksums = summing.end()

/** The bytes that were yielded, and the fault that ended the read, if any. */
async function read(stored, start, end, step) {
  async function* chunks(from, to) {
    for (let at = from; at < to; at += step) yield stored.subarray(at, Math.min(to, at + step))
  }
  const got = []
  try {
    for await (const piece of readCheckedPieces({ size, checksums }, { start, end }, chunks)) got.push(piece)
    return { bytes: Buffer.concat(got) }
  } catch ({ fault }) {
    return { bytes: Buffer.concat(got), fault }
  }
}

const offset = fc.oneof(
  fc.nat(size),
  fc.tuple(fc.nat(3), fc.nat(2)).map(([piece, by]) => Math.max(0, piece * PIECE_BYTES + by - 1)),
)

test('a range comes whole, or stops before its first piece that has changed', async () => {
  const step = fc.integer({ min: 1000, max: size })
  const property = fc.asyncProperty(offset, offset, fc.nat(size - 1), step, async (a, b, changed, chunkBytes) => {
    const [start, end] = [Math.min(a, b), Math.max(a, b)]
    const stored = Buffer.from(original)
    stored[changed] ^= 1
    const badPiece = changed - (changed % PIECE_BYTES)
    const isHit = start < end && badPiece < end && badPiece + PIECE_BYTES > start
    const { bytes, fault } = await read(stored, start, end, chunkBytes)
    expect(fault).toBe(isHit ? 'changed' : undefined)
    expect(bytes.equals(original.subarray(start, isHit ? Math.max(start, badPiece) : end))).toBe(true)
  })
  await fc.assert(property, { seed: 18, numRuns: 200 })
})

test('bytes that end early are truncated, and their last piece is withheld', async () => {
  const { bytes, fault } = await read(original.subarray(0, -1), 0, size, 70_000)
  expect([bytes.length, fault]).toEqual([3 * PIECE_BYTES, 'truncated'])
})
