import { expect, test } from 'vitest'
import { DAY } from '#protocol'
import { content, newKey } from '#test/keys'
import { testUpload } from '#test/upload'
import { adminDeps, checkBytes, checkUsage, deleteAccount, Findings, findAccount, forgetAttestations } from './index.ts'

async function testAdmin(options = {}) {
  const app = await testUpload(options)
  const admin = adminDeps(app.database, app.deps.policy, () => app.clock.time)
  const remove = async ({ as }) => deleteAccount(admin, (await findAccount(admin, as)).id)
  return { ...app, admin, remove }
}

test('an account of many batches goes, though it keeps adding meanwhile', async () => {
  const { join, send, sql, remove } = await testAdmin()
  const user = await join()
  const adds = (count) => Array.from({ length: count }, () => ({ can: 'store/add', link: content(8).link, size: 10 }))
  await send(await user.sign(adds(1200)))

  let added = 1200
  async function keepAdding() {
    for (let results = []; results.every(({ can }) => can === 'need/upload'); ) {
      results = await send(await user.sign(adds(20)))
      added += results.filter(({ can }) => can === 'need/upload').length
    }
  }
  const [released] = await Promise.all([remove(user), keepAdding(), keepAdding(), keepAdding()])

  expect(released).toBe(added)
  expect([...(await sql`select from upload.holdings union all select from upload.accounts`)]).toEqual([])
})

test('its bytes are erased after the grace period, and its old attestation cannot bring it back', async () => {
  const { attest, join, send, store, sql, clock, runJobs, remove } = await testAdmin()
  const [key, as] = [await newKey(), 'mailto:alice@example.org']
  const attestation = await attest(key, as)
  await send(attestation)
  await (await join(as, key)).store()
  const [{ blob }] = await sql`select blob from upload.contents`

  await remove({ as })
  expect(await send(attestation)).toMatchObject([{ can: 'error/replayed' }])
  clock.advance(DAY)
  await runJobs()
  expect(await store.size(blob)).toBeUndefined()
})

test("a wallet's ID is left in no key's row", async () => {
  const { attest, send, sql, remove } = await testAdmin()
  const [wallet, key] = [await newKey(), await newKey()]
  await send(await attest(key, wallet.did(), { by: wallet, trust: [] }))
  await remove({ as: wallet.did() })
  expect([...(await sql`select did, account, attester from upload.keys`)]).toEqual([
    { did: key.did(), account: null, attester: null },
  ])
})

test('attestations that another account keeps are found in any spelling, and no others go', async () => {
  const { attest, join, send, sql, admin } = await testAdmin()
  const other = await join('mailto:malice@example.org')
  const kept = async () => (await sql`select cid from upload.ucans order by cid`).map(({ cid }) => cid)
  const before = await kept()
  expect(await send(await attest(other.key, 'mailto:%41LICE@example.org'))).toMatchObject([{ can: 'error/conflict' }])

  await forgetAttestations(admin, 'mailto:alice@example.org')
  expect(await kept()).toEqual(before)
})

test('a check beside uploads, Removes and background work finds nothing', async () => {
  const { join, store, runJobs, admin } = await testAdmin({ gracePeriod: 0 })
  const user = await join()
  const findings = new Findings()
  let checking = true
  async function churn() {
    while (checking) {
      await user.remove(await user.store())
      await runJobs()
    }
  }
  const checks = Promise.all([checkUsage(admin, findings), checkBytes(admin, { store, hash: true }, findings)])
  await Promise.all([checks.finally(() => (checking = false)), churn(), churn()])
  expect(findings).toMatchObject({ faults: [], warnings: [] })
})
