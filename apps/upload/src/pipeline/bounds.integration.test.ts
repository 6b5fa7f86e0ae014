// What one client can take of the memory and time that all share.
import { setImmediate } from 'node:timers/promises'
import { Registry } from 'prom-client'
import { expect, test } from 'vitest'
import { CAR_TYPE, decodeResponse, encodeBlock, encodeRequest, MINUTE } from '#protocol'
import { MemoryPool } from '#server'
import { content, mallory } from '#test/keys'
import { testUpload } from '#test/upload'
import { createPipeline } from './pipeline.ts'

const MiB = 1024 * 1024
const adds = (length) =>
  Array.from({ length }, () => ({ can: 'store/add', link: content(8).link, size: 1, name: 'x'.repeat(255) }))

/** A pipeline whose responses no one reads, so that their leases are never released. */
async function unread(memoryPool = new MemoryPool()) {
  const upload = await testUpload()
  const pipeline = createPipeline({ ...upload.deps, metrics: new Registry() })
  async function run(client, ucan) {
    const [body, memory] = [encodeRequest([ucan]), memoryPool.budget(client)]
    memory.take(body.length)
    const response = await pipeline(body, { client, requestId: client, memory })
    const { result } = decodeResponse(response.encode(CAR_TYPE))
    return { size: response.size, cans: new Set(ucan.capabilities.map((capability) => result(capability).can)) }
  }
  return { ...upload, run }
}

test('large requests run one at a time, and clients take turns', async () => {
  const { join, run, sql } = await unread()
  const users = [await join(), await join(), await join(), await join()]
  const requests = await Promise.all(users.map(({ sign }) => sign(adds(1600))))
  await Promise.all(['a', 'a', 'a', 'b'].map((client, index) => run(client, requests[index])))
  const rows = await sql`
    select did, max(seq) - min(seq) + 1 as span from upload.holdings h join upload.keys k on k.id = h.key
    group by did order by min(seq)`
  expect([...rows]).toEqual([0, 3, 1, 2].map((index) => ({ did: users[index].did, span: 1600 })))
})

test.each([
  ['another client', 'b', 'error/unavailable', 1600],
  ['only the same client', 'a', 'need/upload', 3200],
])('a large request that has had its turn while %s waits', async (_, second, can, reserved) => {
  const { join, run, clock } = await unread()
  const user = await join()
  const requests = [await user.sign(adds(1600)), await user.sign(adds(1600))]
  const answers = Promise.all([run('a', requests[0]), run(second, requests[1])])
  // The first request has begun its turn, and has not been authorised yet.
  await setImmediate()
  clock.advance(MINUTE)
  expect((await answers).map(({ cans }) => [...cans])).toEqual([[can], ['need/upload']])
  expect(await user.info()).toMatchObject({ reserved })
})

test("a large request's results count against its client", async () => {
  const { token, signer, run } = await unread(new MemoryPool(4 * MiB, 3 * MiB))
  const proofs = Array.from({ length: 64 }, (_, index) => encodeBlock(index).cid)
  const capabilities = adds(1600).map((add) => ({ ...add, with: mallory.did() }))
  const { size, cans } = await run('a', await token(mallory, signer, capabilities, { proofs }))
  expect(cans).toEqual(new Set(['error/proof-missing', 'error/unavailable']))
  expect(size).toBeLessThan(3 * MiB)
})

test('pages of lists give way when they do not fit, and other clients are still served', async () => {
  const { join, run, send } = await unread(new MemoryPool(3 * MiB, 2 * MiB))
  const user = await join()
  await send(await user.sign(adds(1000)))
  const list = await user.sign({ can: 'store/list', limit: 1000 })
  const answers = await Promise.all(Array.from({ length: 20 }, () => run('a', list)))
  expect(new Set(answers.flatMap(({ cans }) => [...cans]))).toEqual(new Set(['ok/list', 'error/unavailable']))
  expect(answers.reduce((sum, { size }) => sum + size, 0)).toBeLessThan(2 * MiB)
  expect((await run('b', list)).cans).toEqual(new Set(['ok/list']))
})
