import { expect, test } from 'vitest'
import { newKey } from '#test/keys'
import { testUpload } from '#test/upload'
import { findAccount } from './accounts.ts'
import { deleteAccount } from './delete.ts'
import { cancelInvitations, invite, listInvitations } from './invitations.ts'

test('an invitation admits one account, with its quota; members sign in as before', async () => {
  const { join, replica, attest, deps } = await testUpload()
  const member = await join()
  const { send } = await replica({ signup: 'invite', mailDomains: ['example.org'] })
  const signIn = async (as) => (await send(await attest(await newKey(), as)))[0].can
  const [guest, other] = ['mailto:guest@elsewhere.example', 'mailto:other@example.org']

  expect([await signIn(member.as), await signIn(other)]).toEqual(['ok/identify', 'error/unauthorized'])
  expect(await invite(deps, member.as)).toBeUndefined()
  await invite(deps, other)
  await cancelInvitations(deps, [other])
  expect(await signIn(other)).toBe('error/unauthorized')

  await invite(deps, guest, 123)
  expect(await Promise.all([signIn(guest), signIn(guest), signIn(guest)])).toEqual(Array(3).fill('ok/identify'))
  expect([(await (await join(guest)).info()).limit, await listInvitations(deps)]).toEqual([123, []])
  await deleteAccount(deps, (await findAccount(deps, guest)).id)
  expect(await signIn(guest)).toBe('error/unauthorized')
})
