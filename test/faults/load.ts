import { randomInt } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished } from 'vitest'
import { connect } from '#client'
import { content } from '#test/keys'
import { download, expectReadable, expectSound, signUp } from '#test/operator'
import type { Stack } from '#test/stack'

/** Longer than the longest timeout that stands between a silent server and `unavailable`. */
export const LONG_TIMEOUT = { timeout: 90_000 }

export const health = async (url: string) => (await fetch(`${url}/health`)).status

/**
 * Two accounts that add and remove without a pause. The client's own retries are off, so that every failure is seen;
 * what failed is tried again until it is acknowledged, and what was acknowledged is never sent again.
 */
export async function startLoad(stack: Stack) {
  const users = await Promise.all([signUp(stack), signUp(stack)])
  const ledgers = users.map((user) => ({ user, held: new Set<ReturnType<typeof content>>() }))
  const removed = []
  const failures: string[] = []
  const abandon = new AbortController()
  const { signal } = abandon
  let running = true
  onTestFinished(() => abandon.abort())

  async function persist(step: () => Promise<unknown>) {
    while (!signal.aborted) {
      try {
        return await step()
      } catch (error) {
        failures.push(error.code ?? String(error))
        await sleep(100)
      }
    }
  }

  const workers = await Promise.all(
    [...ledgers, ...ledgers].map(async ({ user, held }) => {
      const client = await connect({ url: stack.uploadUrl, key: user.key, retries: 0 })
      const worker = { rounds: 0, ended: Promise.resolve() }
      async function work() {
        for (; running && !signal.aborted; worker.rounds++) {
          const car = content(randomInt(100, 60_000))
          await persist(() => client.add({ link: car.link, size: car.size, parts: [car.bytes] }, { signal }))
          if (worker.rounds % 3 < 2) {
            held.add(car)
            continue
          }
          await persist(() => client.remove(car.link, { signal }))
          removed.push(car)
        }
      }
      worker.ended = work()
      return worker
    }),
  )

  /** Resolves once every client has had more work acknowledged, which it also began after this call. */
  async function moves() {
    const before = workers.map(({ rounds }) => rounds)
    await expect.poll(() => workers.every(({ rounds }, n) => rounds >= before[n] + 2), LONG_TIMEOUT).toBe(true)
  }
  await moves()

  return {
    moves,
    /** Does `harm`, and resolves once a client has failed with `code` since. */
    async suffers(code: string, harm: () => unknown) {
      const before = failures.length
      await harm()
      await expect.poll(() => failures.slice(before), LONG_TIMEOUT).toContain(code)
    },
    /** Ends the load. Nothing acknowledged may be lost, no byte miscounted, and no failure but of these codes. */
    async expectIntact(...codes: string[]) {
      await moves()
      running = false
      await Promise.all(workers.map(({ ended }) => ended))
      expect([...new Set(failures)].filter((code) => !codes.includes(code))).toEqual([])
      for (const { user, held } of ledgers) {
        for (const car of held) await expectReadable(stack.uploadUrl, car)
        const used = [...held].reduce((sum, { size }) => sum + size, 0)
        expect(await user.info()).toMatchObject({ used, reserved: 0 })
      }
      for (const car of removed) expect(await download(stack.uploadUrl, car)).toBe(404)
      await expectSound(stack.env)
    },
  }
}
