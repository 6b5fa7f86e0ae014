import { randomBytes } from 'node:crypto'
import { text } from 'node:stream/consumers'
import { beforeAll, expect, test } from 'vitest'
import type { Client } from '#client'
import { cutOff } from '#test/relay'
import { type RelayedStack, startRelayedStack } from '#test/users'

let world: RelayedStack
let client: Client
beforeAll(async () => {
  world = await startRelayedStack()
  client = await world.member()
  return world.stop
})

const entries = (files: Record<string, string | Uint8Array>) =>
  Object.entries(files).map(([path, content]) => ({ path, file: new Blob([content]) }))

async function changes(from: string | undefined, to: string) {
  const all = {}
  for await (const { path, change } of client.projects.diff(from, to)) all[path] = change
  return all
}

test('files are merged into a folder, replaced and deleted, each as one version', async () => {
  const { projects } = client
  const { id } = await projects.push(entries({ top: '1', 'a/b': '1', 'a/c/d': '1', 'a/c/e': '1' }), 'notes')
  await projects.push(entries({ f: '2', 'c/d': '2' }), 'notes/a', { merge: true })
  expect(await changes('notes@1', 'notes')).toEqual({ 'a/f': 'added', 'a/c/d': 'changed' })
  await projects.push(new Blob(['3']), `${id}/a/b`)
  expect(await projects.deletePath('notes/a/c')).toMatchObject({ project: 'notes', id, version: 4, sent: 0 })
  expect(await changes(undefined, 'notes')).toEqual({ top: 'added', 'a/b': 'added', 'a/f': 'added' })
  expect(await changes('notes@2/a/c', 'notes/a/c')).toEqual({ d: 'removed', e: 'removed' })
  expect(await text((await projects.open('notes/a/b')).stream())).toBe('3')
})

test('with one of 20,000 files changed, the bytes on the wire follow the change', async () => {
  const files = Object.fromEntries(Array.from({ length: 20_000 }, (_, n) => [`${n % 100}/${n}`, `file ${n}`]))
  await client.projects.push(entries(files), 'many')
  world.relay.reset()
  const { version, sent } = await client.projects.push(entries({ ...files, '7/7': 'changed' }), 'many')
  const asked = world.relay.seen('POST').reduce((sum, { body }) => sum + body.length, 0)
  expect([version, sent < 20_000, asked < 30_000]).toEqual([2, true, true])
})

test('a pack that is cut off is sent again, and a push that is aborted leaves nothing reserved', async () => {
  world.relay.on('PUT', cutOff)
  expect(await client.projects.push(entries({ a: randomBytes(1e6) }), 'cut')).toMatchObject({ version: 1 })
  const controller = new AbortController()
  world.relay.on('PUT', () => controller.abort(new Error('enough')))
  await expect(client.projects.push(entries({ a: randomBytes(1e6) }), 'cut', controller)).rejects.toThrow('enough')
  expect([(await client.account()).reserved, (await client.projects.get('cut')).version]).toEqual([0, 1])
})

test('first pushes at the same moment are all kept', async () => {
  await Promise.all(['a', 'b', 'c'].map((name) => client.projects.push(new Blob([name]), `race/${name}`)))
  expect(await changes(undefined, 'race')).toEqual({ a: 'added', b: 'added', c: 'added' })
})
