import { readdirSync, rmSync, statSync, symlinkSync } from 'node:fs'
import { beforeAll, expect, test } from 'vitest'
import { newDevice } from '#test/device'
import { newAddress, type RelayedStack, startRelayedStack } from '#test/users'

let world: RelayedStack
beforeAll(async () => {
  world = await startRelayedStack()
  return world.stop
})

test('export writes twins apart, and a second run fetches only what is new or missing', async () => {
  const device = await newDevice(world)
  await device.login()
  for (const path of ['1/a.txt', '2/a.txt', 'photos/x.jpg', 'photos/y.jpg', 'site/index.html', 'new.txt'])
    device.write(path, path)
  symlinkSync('index.html', device.path('site/link'))
  await device.text('add 1/a.txt')
  await device.text('add --private 2/a.txt')
  await device.text('add photos --name ../photos')
  await device.text('push site site')

  await device.text('export out')
  const paths = ['items/a.txt', 'items/a (2).txt', 'items/.._photos/x.jpg', 'projects/site/link']
  expect(paths.map((path) => String(device.read(`out/${path}`)))).toEqual([
    '1/a.txt',
    '2/a.txt',
    'photos/x.jpg',
    'site/index.html',
  ])
  expect(JSON.parse(String(device.read('out/manifest.json')))).toMatchObject({
    complete: true,
    items: [{ path: 'items/a.txt' }, { path: 'items/a (2).txt', private: true }, { name: '../photos' }],
    projects: [{ name: 'site', version: 1, members: [] }],
  })

  rmSync(device.path('out/items/a (2).txt'))
  await device.text('add new.txt')
  const fetched = (await device.json('export out')).filter(({ path, received }) => path && received > 0)
  expect(fetched.map(({ path }) => path).sort()).toEqual(['items/a (2).txt', 'items/new.txt'])
  expect(readdirSync(device.path('out')).sort()).toEqual(['items', 'manifest.json', 'projects'])
  // The folder may have been there before, and be open to other users.
  for (const name of readdirSync(device.path('out'))) expect(statSync(device.path(`out/${name}`)).mode & 0o077).toBe(0)

  device.write('other/manifest.json', '{"name": "an app"}')
  await device.fails('export other', 1, 'is not the manifest of an export')
})

test('unlink lists the members that a key added, rm --key removes them, and a leaver rejoins by the mail', async () => {
  const [stolen, owner, member] = [await newDevice(world), await newDevice(world), await newDevice(world)]
  const [email, friend, thief] = [newAddress(), newAddress(), newAddress()]
  await Promise.all([stolen.login(email).then(() => owner.login(email)), member.login(friend)])
  owner.write('data/a.txt', email)
  const [{ id }] = await owner.json('push data data')
  await owner.text(`project member add data ${friend}`)
  await stolen.text(`project member add data ${thief} --role write`)

  const [{ key }] = await stolen.json('whoami')
  const added = { project: 'data', id, as: `mailto:${thief}`, role: 'write' }
  expect(await owner.json(`unlink ${key}`)).toEqual([{ key, members: [added], hosts: [] }])
  expect(await owner.json(`rm --key ${key}`)).toEqual([added])

  await member.text(`project member rm ${email}:data`)
  expect(await owner.text(`project member add data ${friend}`)).toContain('by accepting the mail')
  const mails = (await world.stack.mails(friend, 3)).map(({ text }) => text).join()
  await member.text(/project member accept \w+/.exec(mails)[0])
  expect(await owner.json('project member ls data')).toEqual([
    { as: `mailto:${friend}`, role: 'read', added: expect.any(Number) },
  ])
})
