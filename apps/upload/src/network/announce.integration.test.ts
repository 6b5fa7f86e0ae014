// When roots are announced and renewed, on a moved clock. test/guides/moving-in.test.ts has a real DHT.
import { expect, test } from 'vitest'
import { HOUR, MINUTE } from '#protocol'
import { contentWith, randomBlocks } from '#test/blocks'
import { testUpload } from '#test/upload'
import { announceJobs } from './announce.ts'

test('public roots are announced, retried, renewed within 22 hours, and again at new addresses', async () => {
  const upload = await testUpload()
  const alice = await upload.join()
  const cars = randomBlocks(4).map((block) => contentWith(block))
  for (const [n, car] of cars.entries()) await alice.store(car, { private: n === 3 })
  let [sent, isDown] = [[], true]
  const dht = {
    isJoined: true,
    async provide(keys) {
      sent.push(
        ...keys.map((key) => cars.findIndex(({ blocks }) => Buffer.compare(blocks[0].cid.multihash.bytes, key) === 0)),
      )
      return new Set(isDown ? keys : [])
    },
  }
  const jobsAt = (address) => announceJobs({ ...upload.deps, dht, addresses: [address] })
  async function after(ms, jobs) {
    sent = []
    upload.clock.advance(ms)
    for (const job of jobs) while (await job.run(new AbortController().signal));
    return sent.sort()
  }

  const jobs = jobsAt('/ip4/127.0.0.1/tcp/1')
  expect(await after(0, jobs)).toEqual([0, 1, 2])
  isDown = false
  expect([await after(MINUTE, jobs), await after(0, jobs)]).toEqual([[0, 1, 2], []])
  await alice.remove(cars[0])
  await alice.run('account/update', { link: cars[1].link, private: true })
  expect(await after(22 * HOUR, jobs)).toEqual([2])
  expect([await after(0, jobsAt('/ip4/127.0.0.1/tcp/1')), await after(0, jobsAt('/ip4/127.0.0.1/tcp/2'))]).toEqual([
    [],
    [2],
  ])
})
