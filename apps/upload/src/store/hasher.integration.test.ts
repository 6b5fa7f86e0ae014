import { createHash, randomBytes } from 'node:crypto'
import { Worker } from 'node:worker_threads'
import { expect, onTestFinished, test, vi } from 'vitest'
import { content } from '#test/keys'
import { bytesOf, put, testUpload } from '#test/upload'
import { createHasher } from './hasher.ts'

vi.mock('node:worker_threads', { spy: true })

const MiB = 1024 * 1024

test('hashers side by side give the SHA-256 of whole and shared buffers alike, and leave the shared ones intact', async () => {
  const hashers = [0, 64 * MiB, 64 * MiB].map(createHasher)
  onTestFinished(async () => void (await Promise.all(hashers.map((hasher) => hasher.close()))))
  const shared = randomBytes(100_000)
  const before = shared.toString('hex')
  for (const hasher of hashers) {
    const right = createHash('sha256')
    for (let batch = 0; batch < 20; batch++) {
      const chunks = [randomBytes(65_536), shared.subarray(batch, 50_000), Buffer.from('pooled'), new Uint8Array()]
      for (const chunk of chunks) right.update(chunk)
      await hasher.update(chunks)
    }
    expect(await hasher.digest()).toBe(right.digest('hex'))
  }
  expect(shared.toString('hex')).toBe(before)
})

test('a hasher whose thread has ended fails, and does not hang', async () => {
  const hasher = createHasher(64 * MiB)
  await hasher.update([randomBytes(9)])
  await hasher.close()
  await expect(hasher.digest()).rejects.toThrow('The thread that hashes an upload has ended')
})

test('where no thread can start, the hash is made without one', async () => {
  vi.mocked(Worker).mockImplementationOnce(
    class {
      constructor() {
        throw new Error('EAGAIN')
      }
    },
  )
  const hasher = createHasher(64 * MiB)
  await hasher.update([Buffer.from('abc')])
  expect(await hasher.digest()).toBe('ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad')
  expect(vi.mocked(Worker).mock.results.at(-1).type).toBe('throw')
})

test('a large upload with one wrong byte is refused, and the right one is stored whole', async () => {
  const { join, download } = await testUpload({ quota: 2 ** 30 })
  const [user, car] = [await join(), content(65 * MiB)]
  const { to } = await user.add(car)
  const wrong = Buffer.from(car.bytes)
  wrong[40 * MiB] ^= 1
  expect((await put(to, wrong)).status).toBe(400)
  expect((await download(car)).status).toBe(404)
  expect((await put(to, car.bytes)).status).toBe(200)
  expect(Buffer.compare(await bytesOf(download(car)), car.bytes)).toBe(0)
})
