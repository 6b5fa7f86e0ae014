import { expect, onTestFinished, test } from 'vitest'
import { newDevice } from '#test/device'
import { newAddress, startRelayedStack } from '#test/users'

test("a second device's token reaches what its scope says, and says so where it has none", async () => {
  const world = await startRelayedStack()
  onTestFinished(world.stop)
  const [laptop, phone, job, address] = [
    await newDevice(world),
    await newDevice(world),
    await newDevice(world),
    newAddress(),
  ]
  for (const device of [laptop, phone]) await device.login(address)
  for (const device of [laptop, job]) device.write('taxes.txt', address)
  const [{ link }] = await laptop.json('add taxes.txt --private --meta year=2024')
  const tokenOf = async (terms: string, options = {}, device = phone) => ({
    env: { CARPORT_TOKEN: (await device.json(`delegate --token ${terms}`, options))[0].token },
  })
  const [plain, whole, own] = await Promise.all(
    [
      '--can list',
      '--can list,remove --scope account',
      '--can add,list,share --scope own --meta user=42 --name site',
    ].map((terms) => tokenOf(terms)),
  )
  expect((await job.run('ls', plain)).stderr).toMatch(/no scope, so it sees only the items of the device/)
  expect(await job.json('ls --meta year=2024', whole)).toMatchObject([{ link }])
  await job.fails(`share ${link}`, 4, 'does not hold', own)
  await job.fails('delegate --scope account', 3, 'can pass that scope on', own)
  await phone.fails('delegate --can events --scope own', 2, 'sees the whole account')

  const below = await tokenOf('--can add', own, job)
  expect(await job.json('add taxes.txt --meta user=1', below)).toMatchObject([{ uploaded: true, meta: { user: '42' } }])
  expect(await (await fetch((await job.json('share taxes.txt', own))[0].url)).text()).toBe(address)
  expect(await job.json('whoami', own)).toMatchObject([{ checked: true }])
  expect(await laptop.json('rm --token site')).toEqual([{ link, held: true, kept: true }])
  await job.text('rm taxes.txt', whole)
  expect(await laptop.json('ls')).toEqual([])
})
