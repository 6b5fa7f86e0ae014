import { join } from 'node:path'
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest'
import { createLog } from '#server'
import { newKey } from '#test/keys'
import { newAddress, post, signUp, token } from '#test/operator'
import { scratchFolder } from '#test/scratch'
import { type Stack, startStack } from '#test/stack'
import { startPostgres } from '../../apps/cli/src/serve/postgres/index.ts'
import { readPostmaster } from '../../apps/cli/src/serve/postgres/postmaster.ts'
import { health, LONG_TIMEOUT, startLoad } from './load.ts'
import { startRelay } from './relay.ts'

// A Postgres of this file's own, which is started again a second after it ends.
const folder = join(scratchFolder(), 'postgres')
let postgres: Awaited<ReturnType<typeof startPostgres>>
let relay: Awaited<ReturnType<typeof startRelay>>
let stack: Stack
let verifier: string

beforeAll(async () => {
  postgres = await startPostgres(folder, createLog('silent'))
  relay = await startRelay(postgres.url)
  stack = await startStack({ DATABASE_URL: relay.url })
  verifier = (await (await fetch(`${stack.verifierUrl}/info`)).json()).did
})
afterEach(() => relay.restore())
afterAll(async () => {
  await stack?.stop()
  await Promise.all([relay?.stop(), postgres?.stop()])
})

const healths = () => Promise.all([stack.uploadUrl, stack.verifierUrl].map(health))

async function askForMail() {
  const key = await newKey()
  const claim = { can: 'access/identify', with: key.did(), as: `mailto:${newAddress()}` }
  return post(stack.verifierUrl, await token(key, verifier, claim))
}

async function expectRecovery(load) {
  await expect.poll(healths, LONG_TIMEOUT).toEqual([200, 200])
  await load.moves()
  await (await signUp(stack)).store()
  await load.expectIntact('unavailable')
  expect(stack.output()).not.toContain(new URL(postgres.url).password)
}

describe('without a restart, the apps get over a Postgres that', { timeout: 300_000 }, () => {
  test('is restarted, stopped at once, and killed', async () => {
    const load = await startLoad(stack)
    for (const signal of ['SIGINT', 'SIGQUIT', 'SIGKILL']) {
      await load.suffers('unavailable', async () => process.kill((await readPostmaster(folder)).pid, signal))
      await load.moves()
    }
    await expectRecovery(load)
  })

  test('refuses connections', async () => {
    const load = await startLoad(stack)
    await load.suffers('unavailable', relay.refuse)
    expect(await healths()).toEqual([503, 503])
    expect(await askForMail()).toMatchObject({ can: 'error/unavailable', retryAfter: expect.any(Number) })
    await relay.restore()
    await expectRecovery(load)
  })

  test('falls silent, and never answers on its old connections again', async () => {
    const load = await startLoad(stack)
    const [, statuses, asked] = await Promise.all([load.suffers('unavailable', relay.hang), healths(), askForMail()])
    expect([statuses, asked.can]).toEqual([[503, 503], 'error/unavailable'])
    await relay.restore({ lose: true })
    await expectRecovery(load)
  })
})
