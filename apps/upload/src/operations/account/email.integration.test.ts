import { expect, test } from 'vitest'
import { DAY } from '#protocol'
import { newKey } from '#test/keys'
import { testUpload } from '#test/upload'

const [OLD, NEW, THIRD] = ['old', 'new', 'third'].map((name) => `mailto:${name}@example.org`)

async function moving(options = {}) {
  const upload = await testUpload({ trashPeriod: 7 * DAY, ...options })
  const alice = await upload.join(OLD)
  const post = async (key, operation) =>
    (await upload.send(await upload.confirm(key, { with: key.did(), ...operation })))[0]
  const byOld = (to = NEW, { key } = alice, as = OLD) => post(key, { can: 'confirm/old-email', as, to })
  const byNew = (as = NEW, { key } = alice, from = OLD) => post(key, { can: 'confirm/new-email', as, from })
  const move = (from, to, user = alice) => byOld(to, user, from).then(() => byNew(to, user, from))
  const undo = async (as = OLD) => post(await newKey(), { can: 'confirm/undo-email', as })
  const address = async () => (await alice.info()).as
  return { ...upload, alice, byOld, byNew, move, undo, address }
}

test('the account moves once both mailboxes have confirmed, in either order, with all that it has', async () => {
  const { alice, byOld, byNew, join, sql, clock } = await moving()
  const car = await alice.store()
  const { url } = await alice.run('account/share', { link: car.link })
  expect(await byOld()).toEqual({ can: 'ok/address', with: alice.did, as: OLD, pending: true })
  expect(await byOld()).toMatchObject({ pending: true })
  expect(await byNew()).toEqual({ can: 'ok/address', with: alice.did, as: NEW })
  expect(await alice.get(car)).toMatchObject({ status: 'ok' })
  expect((await fetch(url, { method: 'HEAD' })).status).not.toBe(404)
  expect([(await (await join(NEW)).info()).used, (await (await join(OLD)).info()).used]).toEqual([car.size, 0])
  const [{ payload }] = await sql`select payload::text from upload.jobs where kind = 'notice'`
  expect(JSON.parse(payload).notice).toEqual({ kind: 'email-changed', to: OLD, undoUntil: clock.time + 7 * DAY })

  expect(await byNew(THIRD, alice, NEW)).toMatchObject({ as: NEW, pending: true })
  expect(await byOld(THIRD, alice, NEW)).toMatchObject({ as: THIRD })
})

test('two confirmations count only for one key, one pair of addresses and one day', async () => {
  const { byOld, byNew, join, clock, address } = await moving()
  const [second, mallory] = [await join(OLD), await join()]
  await byOld()
  expect([await byNew(THIRD), await byNew(NEW, second)]).toMatchObject([{ pending: true }, { pending: true }])
  expect([await byOld(NEW, mallory), await byNew(NEW, mallory)]).toMatchObject(
    Array(2).fill({ can: 'error/unauthorized' }),
  )
  clock.advance(DAY)
  await byNew()
  expect(await address()).toBe(OLD)
})

test('only the new mailbox learns that its address has an account, or is not allowed', async () => {
  const { byOld, byNew, join, address } = await moving({ mailDomains: ['example.org'] })
  await join(NEW)
  expect(await byOld()).toMatchObject({ can: 'ok/address', pending: true })
  expect(await byNew()).toMatchObject({ can: 'error/conflict', message: expect.stringContaining('has an account') })
  expect(await byNew('mailto:a@example.com')).toMatchObject({ message: expect.stringContaining('example.org') })
  await byNew(THIRD)
  await join(THIRD)
  expect(await byOld(THIRD)).toMatchObject({ can: 'error/conflict', message: expect.not.stringContaining('account') })
  expect(await address()).toBe(OLD)
})

test('the first mailbox undoes what a thief did through later ones', async () => {
  const { alice, move, undo, join, send, confirm, address } = await moving()
  const car = await alice.store()
  await move(OLD, NEW)
  const thief = await join(NEW)
  await move(NEW, THIRD, thief)
  await send(await confirm(thief.key, { can: 'confirm/delete', with: thief.did, as: THIRD }))
  const newcomer = await join(OLD)

  expect(await undo()).toMatchObject({ can: 'ok/address', as: OLD })
  expect(await alice.get(car)).toMatchObject({ status: 'ok' })
  expect([await thief.info(), await newcomer.info()]).toMatchObject([
    { can: 'error/revoked' },
    { can: 'error/not-identified' },
  ])
  expect([await undo(NEW), await undo(THIRD), await undo()]).toMatchObject(Array(3).fill({ can: 'error/not-found' }))
  expect(await address()).toBe(OLD)
})

test('an undo destroys no content at the old address, and ends with the trash period', async () => {
  const { move, undo, join, clock, address } = await moving()
  await move(OLD, NEW)
  const newcomer = await join(OLD)
  await newcomer.store()
  expect(await undo()).toMatchObject({ can: 'error/conflict' })
  await move(OLD, THIRD, newcomer)
  expect(await undo()).toMatchObject({ can: 'ok/address' })
  expect([await address(), (await newcomer.info()).as]).toEqual([OLD, THIRD])

  await move(OLD, NEW)
  clock.advance(7 * DAY)
  expect(await undo()).toMatchObject({ can: 'error/not-found' })
})
