import { randomBytes } from 'node:crypto'
import { expect, test } from 'vitest'
import { contentOf, newKey } from '#test/keys'
import { put, testUpload } from '#test/upload'

const sized = (size) => contentOf(randomBytes(size))

async function budgeted() {
  const upload = await testUpload()
  const alice = await upload.join()
  /** A new key, with a delegation from `from`. */
  async function delegate(caveats, from = { key: alice.key, proof: alice.grant }) {
    const key = await newKey()
    const proof = await upload.token(
      from.key,
      key,
      { can: 'store/add', with: alice.did, ...caveats },
      { proofs: [from.proof] },
    )
    const add = ({ link, size }, fields = {}, at = upload) =>
      at.invoke(key, { can: 'store/add', with: alice.did, link, size, ...fields }, proof)
    return { key, proof, add }
  }
  return { ...upload, alice, delegate }
}

test('a budget is the sum of what a delegation, and all below it, has stored or pending', async () => {
  const { alice, delegate } = await budgeted()
  const job = await delegate({ budget: 1000 })
  const [below, narrow] = [await delegate({ budget: 5000 }, job), await delegate({ budget: 50 }, job)]
  const [stored, pending] = [sized(500), sized(400)]
  await put((await job.add(stored)).to, stored.bytes)
  expect(await below.add(pending)).toMatchObject({ can: 'need/upload' })
  expect(await below.add(sized(101))).toMatchObject({ can: 'error/quota', used: 900, limit: 1000 })
  expect(await narrow.add(sized(51))).toMatchObject({ can: 'error/quota', used: 0, limit: 50 })
  expect(await job.add(await alice.store(sized(2000)))).toMatchObject({ can: 'ok/add' })
  expect(await job.add(sized(5), { size: undefined })).toMatchObject({ can: 'error/invalid' })

  await alice.remove(stored)
  expect(await below.add(pending, { abandon: true })).toMatchObject({ can: 'ok/abandon' })
  expect(await job.add(sized(1000))).toMatchObject({ can: 'need/upload' })
})

test('neither a corrected size nor what others hold gets past a budget', async () => {
  const { delegate, join } = await budgeted()
  const job = await delegate({ budget: 1000 })
  const car = sized(900)
  const { to } = await job.add(car)
  await job.add(car, { size: 1 })
  await job.add(sized(900))
  expect((await put(to, car.bytes)).status).toBe(413)
  expect(await job.add(await (await join()).store(sized(200)))).toMatchObject({ can: 'error/quota' })
})

test('a budget is exact under a race on two replicas', async () => {
  const upload = await budgeted()
  const replicas = [upload, await upload.replica()]
  const job = await upload.delegate({ budget: 1000 })
  const results = await Promise.all(Array.from({ length: 30 }, (_, n) => job.add(sized(100), {}, replicas[n % 2])))
  expect(results.filter(({ can }) => can === 'need/upload')).toHaveLength(10)
})

test.each(['1000', -1, 1.5, null])('a budget of %j covers nothing', async (budget) => {
  const job = await (await budgeted()).delegate({ budget })
  expect(await job.add(sized(1))).toMatchObject({ can: 'error/unauthorized' })
})
