import { setImmediate } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { FairQueue } from './fair-queue.ts'
import { RateLimiter } from './rate-limiter.ts'

async function orderOf(tasks: string[]) {
  const [queue, order] = [new FairQueue(), []]
  await Promise.all(tasks.map((keys) => queue.run([...keys], () => setImmediate().then(() => order.push(keys)))))
  return order
}

test("one client's backlog delays another client by one task", async () => {
  expect(await orderOf(['a', 'a', 'a', 'b', 'b'])).toEqual(['a', 'b', 'a', 'b', 'a'])
})

test('many clients of one owner delay another owner by one task', async () => {
  expect(await orderOf(['ax', 'bx', 'cx', 'yy'])).toEqual(['ax', 'yy', 'bx', 'cx'])
})

test('a task that fails does not block the next', async () => {
  const queue = new FairQueue()
  const [failed, next] = [queue.run(['a'], () => Promise.reject(new Error('no'))), queue.run(['a'], async () => 2)]
  await expect(failed).rejects.toThrow('no')
  expect(await next).toBe(2)
})

test('a client waits only for what it has used beyond the burst, and saves up no more than that', () => {
  let now = 0
  const limiter = new RateLimiter({ perSecond: 10, burst: 20 }, () => now)
  for (now of [5000, 60_000]) {
    limiter.charge('a', 20)
    expect(limiter.delayOf('a')).toBe(0)
    limiter.charge('a', 5)
    expect([limiter.delayOf('a'), limiter.delayOf('b')]).toEqual([500, 0])
    now += 200
    expect(limiter.delayOf('a')).toBe(300)
  }
})
