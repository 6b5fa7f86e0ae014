import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { parseKey } from '#protocol'
import { freshDatabaseUrl } from '#test/database'
import { content } from '#test/keys'
import { admin, put, signUp } from '#test/operator'
import { startStack } from '#test/stack'

test('users, sign-ups and upload URLs outlive a new key; after a theft the URLs and the old key do not', async () => {
  const stack = await startStack({ DATABASE_URL: await freshDatabaseUrl() })
  onTestFinished(() => stack.stop())
  const alice = await signUp(stack)
  const info = async () => (await fetch(`${stack.uploadUrl}/info`)).json()
  const keyFile = join(stack.dataDir, 'keys/upload/service.key')
  const firstKey = readFileSync(keyFile, 'utf8').trim()

  const formerDids = []
  for (const [flags, status] of [
    [[], 200],
    [['--stolen'], 403],
  ]) {
    const car = content()
    const { to } = await alice.add(car)
    formerDids.push((await info()).did)
    const leftByKill = `${keyFile}.0123abcd`
    writeFileSync(leftByKill, firstKey)
    const { json, stdout, stderr } = await admin(stack.env, 'rotate', ...flags, '--json')
    expect(existsSync(leftByKill)).toBe(false)
    expect(stdout + stderr).not.toContain(readFileSync(keyFile, 'utf8').trim())
    expect(stderr.includes('Review what the thief')).toBe(status === 403)
    await stack.restart()
    expect(await info()).toMatchObject({ did: json.did, formerDids })
    expect((await put(to, car.bytes)).status).toBe(status)
    await alice.store(car)
    await (await signUp(stack)).store()
  }
  expect((await admin(stack.env, 'check', 'keys', 'service')).code).toBe(0)

  const current = readFileSync(keyFile, 'utf8').trim()
  const { json } = await admin({ ...stack.env, CARPORT_SERVICE_KEY: current }, 'rotate', '--json')
  expect(parseKey(readFileSync(join(json.folder, 'service.key'), 'utf8').trim()).did()).toBe(json.did)
  expect(readFileSync(keyFile, 'utf8').trim()).toBe(current)

  await stack.stop()
  await expect(stack.start({ CARPORT_SERVICE_KEY: firstKey })).rejects.toThrow(/trust grant|stolen/)
})
