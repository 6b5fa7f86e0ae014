import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { beforeAll, expect, test, vi } from 'vitest'
import { connect, generateKey } from '#client'
import { newDevice } from '#test/device'
import { launch } from '#test/process'
import { newAddress, type RelayedStack, startRelayedStack } from '#test/users'

let world: RelayedStack
beforeAll(async () => {
  world = await startRelayedStack()
  return world.stop
})

const doc = (path: string) => fileURLToPath(new URL(`../../docs/${path}`, import.meta.url))
const data = randomBytes(2_500_000)

async function expectStored(link: string) {
  const file = await (await connect({ url: world.url, key: await generateKey() })).downloadFile(link)
  expect([file.name, data.equals(Buffer.from(await file.arrayBuffer()))]).toEqual(['photo.jpg', true])
}

test('the script goes from signup to a stored file in ten lines, which the manual quotes', async () => {
  const [device, email] = [await newDevice(world), newAddress()]
  device.write('photo.jpg', data)
  const script = launch([process.execPath, doc('examples/script.js'), email, device.path('photo.jpg')], {
    env: { CARPORT_SERVICE: world.url },
  })
  await world.answer(email, { code: await vi.waitUntil(() => /enter (\d{6})/.exec(script.output())?.[1], 60_000) })
  expect(await script.ended, script.output()).toBe(0)
  await expectStored(/Stored as (\w+)/.exec(script.output())[1])

  const source = readFileSync(doc('examples/script.js'), 'utf8').replace(/^\/\/.*\n/, '')
  expect(source.split('\n').filter(Boolean)).toHaveLength(10)
  expect(readFileSync(doc('client.md'), 'utf8')).toContain(source)
})
