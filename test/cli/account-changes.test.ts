import { beforeAll, expect, test, vi } from 'vitest'
import { jsonLines, newDevice } from '#test/device'
import { answerMail, newAddress, type RelayedStack, startRelayedStack } from '#test/users'

let world: RelayedStack
beforeAll(async () => {
  world = await startRelayedStack()
  return world.stop
})

async function ask(device, line: string) {
  const run = device.start([...line.split(' '), '--json'])
  const [{ code }] = jsonLines(await vi.waitUntil(() => run.stdout().endsWith('\n') && run.stdout(), 60_000))
  return { ...run, code }
}

test('account email takes one code at both mailboxes, and the old one can undo it from any computer', async () => {
  const [device, old, fresh] = [await newDevice(world), newAddress(), newAddress()]
  await device.login(old)
  const { code, ended } = await ask(device, `account email ${fresh}`)
  expect((await world.stack.mails(old, 2))[1].text).toContain(
    `move the Carport account of ${old} to the address ${fresh}`,
  )
  await answerMail(world.stack, fresh, { code })
  await answerMail(world.stack, old, { code }, 2)
  expect(jsonLines((await ended).stdout)[1]).toEqual({ as: `mailto:${fresh}` })

  const [command] = /account email --undo \S+ --service \S+/.exec((await world.stack.mails(old, 3))[2].text)
  const undo = await ask(await newDevice(world, { CARPORT_SERVICE: undefined }), command)
  await answerMail(world.stack, old, { code: undo.code }, 4)
  expect((await undo.ended).code).toBe(0)
  expect(await device.json('whoami')).toMatchObject([{ as: `mailto:${old}` }])
})

test('the device cannot tell an address that has an account from one that denies', async () => {
  const [device, taken, denying] = [await newDevice(world), newAddress(), newAddress()]
  await Promise.all([device.login(), (await newDevice(world)).login(taken)])
  const first = await ask(device, `account email ${taken}`)
  const { link } = (await world.stack.mails(taken, 2))[1]
  const page = await fetch(link, { method: 'POST', body: new URLSearchParams({ code: first.code }) })
  expect(await page.text()).toContain('This address has an account already')
  const second = await ask(device, `account email ${denying}`)
  await answerMail(world.stack, denying, { deny: '1' })
  const [refused, denied] = await Promise.all([first.ended, second.ended])
  expect([refused.code, jsonLines(refused.stdout)[1], refused.stderr]).toEqual([
    3,
    jsonLines(denied.stdout)[1],
    denied.stderr,
  ])
})

test('account delete works without the device that asked, and a new sign-in cancels it', async () => {
  const [device, other, email] = [await newDevice(world), await newDevice(world), newAddress()]
  await device.login(email)
  device.write('a.txt', email)
  const [{ url }] = await device.json('add a.txt')
  const { code, child } = await ask(device, 'account delete')
  child.kill()
  await world.answer(email, { code })
  await expect.poll(async () => (await fetch(url)).status).toBe(404)
  await device.fails('ls', 3, 'carport account delete --cancel')

  await other.login(email)
  expect((await other.run('whoami')).stderr).toContain('This account will be erased on')
  expect(await other.json('account delete --cancel')).toEqual([{ as: `mailto:${email}`, cancelled: true }])
  expect(await (await fetch(url)).text()).toBe(email)
})
