import { expect, test } from 'vitest'
import { HOUR } from '#protocol'
import { bob, content } from '#test/keys'
import { testUpload } from '#test/upload'

test("a delegate's tokens that never expire cannot use up all that the account remembers", async () => {
  const { join, token, send, signer } = await testUpload({ tuning: { repeats: 20 } })
  const owner = await join()
  const { link, size } = content()
  const add = { can: 'store/add', with: owner.did, link, size }
  const proofs = [await token(owner.key, bob, add, { proofs: [owner.grant] })]
  const adds = Array.from({ length: 20 }, (_, index) => ({ ...add, name: String(index) }))

  const results = await send(await token(bob, signer, adds, { proofs, expires: null }))
  expect(results.map(({ can }) => can)).toEqual([
    ...Array(18).fill('need/upload'),
    'error/rate-limit',
    'error/rate-limit',
  ])
  expect(await owner.remove({ link })).toBeUndefined()
  expect(await owner.add(content())).toMatchObject({ can: 'need/upload' })
  expect(await owner.add(content())).toMatchObject({ can: 'error/rate-limit' })
})

test('tokens that last most of a day leave room for those that last an hour', async () => {
  const { join, send, clock } = await testUpload({ tuning: { repeats: 20 } })
  const owner = await join()
  const removes = Array.from({ length: 20 }, () => ({ can: 'store/remove', link: content().link }))
  const results = await send(await owner.sign(removes, { expires: clock.time + 23 * HOUR }))
  expect(results.map((result) => result?.can)).toEqual([...Array(19).fill(undefined), 'error/rate-limit'])
  expect(await owner.add(content())).toMatchObject({ can: 'need/upload' })
})
