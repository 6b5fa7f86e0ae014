import { randomBytes } from 'node:crypto'
import { buffer } from 'node:stream/consumers'
import { describe, expect, onTestFinished, test } from 'vitest'
import { createLog } from '#server'
import { hasS3, startS3 } from '#test/s3'
import { scratchFolder } from '#test/scratch'
import { temporaryIn } from '#test/temporary'
import { openDiskStore, openS3Store } from '#upload'

async function* inChunks(bytes) {
  for (let at = 0; at < bytes.length; at += 700_000) yield bytes.subarray(at, at + 700_000)
}

for (const kind of ['disk', 's3']) {
  describe.skipIf(kind === 's3' && !hasS3())(`on ${kind}`, () => {
    async function open() {
      const s3 = kind === 's3' && (await startS3())
      const bucket = `test-${randomBytes(6).toString('hex')}`
      const store = s3
        ? await openS3Store({ ...s3, bucket, forcePathStyle: true, credentials: { ...s3 }, log: createLog('silent') })
        : await openDiskStore({ folder: scratchFolder(), url: 'http://127.0.0.1', secret: randomBytes(32) })
      onTestFinished(() => store.close())
      return store
    }

    test.each([100, 17_000_000])('a blob of %d bytes is read back whole, and by range', async (size) => {
      const [store, bytes] = [await open(), randomBytes(size)]
      await store.write('abc', inChunks(bytes), size)
      expect(bytes.equals(await buffer(await store.read('abc')))).toBe(true)
      expect(await buffer(await store.read('abc', { start: 5, end: 9 }))).toEqual(bytes.subarray(5, 10))
      for (const offset of [0, 50, size - 3, size]) {
        expect([...(await store.readRange('abc', offset, 10))]).toEqual([...bytes.subarray(offset, offset + 10)])
      }
      await store.remove('abc')
      expect([await store.readRange('abc', 0, 1), await store.read('abc')]).toEqual([undefined, undefined])
    })

    test('a blob of unknown size is stored, and its bytes are passed to the sink', async () => {
      const [store, bytes, seen] = [await open(), randomBytes(9_000_000), []]
      await store.write('abc', inChunks(bytes), undefined, async (chunks) => void seen.push(...chunks))
      expect([bytes.equals(await buffer(await store.read('abc'))), bytes.equals(Buffer.concat(seen))]).toEqual([
        true,
        true,
      ])
    })

    test.each([
      [100, 99],
      [100, 101],
      [17_000_000, 17_000_001],
    ])('%d bytes are not stored as a blob of %d', async (length, size) => {
      const store = await open()
      await expect(store.write('abc', inChunks(new Uint8Array(length)), size)).rejects.toThrow(`A blob of ${size}`)
      expect(await store.size('abc')).toBeUndefined()
      if (kind === 's3') expect(await temporaryIn(store, 'blob')).toEqual([])
    })
  })
}
