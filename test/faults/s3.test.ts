import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest'
import { freshDatabaseUrl } from '#test/database'
import { content } from '#test/keys'
import { expectReadable, expectSound, put, s3Settings, signUp } from '#test/operator'
import { hasS3, startS3 } from '#test/s3'
import { type Stack, startStack } from '#test/stack'
import { health, LONG_TIMEOUT, startLoad } from './load.ts'
import { startRelay } from './relay.ts'

describe.skipIf(!hasS3())('on S3', { timeout: 300_000 }, () => {
  let s3: Awaited<ReturnType<typeof startS3>>
  let relay: Awaited<ReturnType<typeof startRelay>>
  let stack: Stack

  beforeAll(async () => {
    s3 = await startS3()
    relay = await startRelay(s3.endpoint)
    // Only the service's way to S3 fails, so every failure that a client sees is the service's answer.
    const endpoints = { S3_ENDPOINT: relay.url, S3_PUBLIC_ENDPOINT: s3.endpoint }
    stack = await startStack({ DATABASE_URL: await freshDatabaseUrl(), ...s3Settings(s3), ...endpoints })
  })
  afterEach(() => relay.restore())
  afterAll(() => Promise.all([stack?.stop(), relay?.stop(), s3?.stop()]))

  test('while the server refuses connections, Adds are unavailable and all else goes on', async () => {
    const user = await signUp(stack)
    const [stored, arrived] = [await user.store(), content()]
    const load = await startLoad(stack)
    await relay.refuse()

    await put((await user.add(arrived)).to, arrived.bytes)
    expect(await user.add(arrived)).toMatchObject({ can: 'error/unavailable', retryAfter: expect.any(Number) })
    expect(await user.add(stored)).toMatchObject({ can: 'ok/add' })
    await expectReadable(stack.uploadUrl, stored)
    expect(await health(stack.uploadUrl)).toBe(200)

    await relay.restore()
    // No client comes back for it.
    await expect.poll(user.info, LONG_TIMEOUT).toMatchObject({ used: stored.size + arrived.size, reserved: 0 })
    await expectReadable(stack.uploadUrl, arrived)
    await load.expectIntact('unavailable')
  })

  test('a server that falls silent, and never answers on its old connections again, is got over', async () => {
    const [user, car] = [await signUp(stack), content()]
    // At the worst moment: the service has seen the bytes, and asks for their copy.
    const hung = relay.hangAt('x-amz-copy-source')
    await put((await user.add(car)).to, car.bytes)
    await Promise.all([hung, user.add(car)])
    expect(await user.add(car)).toMatchObject({ can: 'error/unavailable' })
    await relay.restore({ lose: true })

    await expect.poll(() => user.add(car), { ...LONG_TIMEOUT, interval: 500 }).toMatchObject({ can: 'ok/add' })
    await expectReadable(stack.uploadUrl, car)
    expect(await user.info()).toMatchObject({ used: car.size, reserved: 0 })
    await expectSound(stack.env)
  })

  test('kill -9 under load loses nothing', async () => {
    const load = await startLoad(stack)
    await load.suffers('network', stack.kill)
    await stack.start()
    await load.expectIntact('network', 'unavailable')
  })

  test('bytes that arrive while the service is dead are taken in by its successor', async () => {
    const [user, car] = [await signUp(stack), content()]
    const { to } = await user.add(car)
    await stack.kill()
    expect((await put(to, car.bytes)).status).toBe(200)
    await stack.start()

    await expect.poll(user.info, LONG_TIMEOUT).toMatchObject({ used: car.size, reserved: 0 })
    await expectReadable(stack.uploadUrl, car)
    await expectSound(stack.env)
    expect(stack.output()).not.toMatch(new RegExp(`X-Amz-Signature|${s3.secretAccessKey}`))
  })
})
