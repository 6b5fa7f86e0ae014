import { expect, test } from 'vitest'
import { Capacity } from './capacity.ts'
import { MemoryPool } from './memory.ts'

const MiB = 1024 * 1024
const BUSY = expect.objectContaining({ code: 'unavailable', retryAfter: 1 })

test('one client cannot take the whole capacity, and all together no more than there is', () => {
  const memoryPool = new MemoryPool(10 * MiB, 7 * MiB)
  memoryPool.budget('a').take(6 * MiB)
  expect(() => memoryPool.budget('a').take(MiB)).toThrow(BUSY)
  memoryPool.budget('b').take(3 * MiB)
  expect(() => memoryPool.budget('c').take(MiB)).toThrow(BUSY)
})

test('a refusal takes nothing, and a release gives back all, once', () => {
  const memoryPool = new MemoryPool(10 * MiB, 10 * MiB)
  const [kept, released] = [memoryPool.budget('a'), memoryPool.budget('a')]
  kept.take(4 * MiB)
  released.take(2 * MiB)
  released.take(2 * MiB)
  expect(() => released.take(2 * MiB)).toThrow(BUSY)
  released.release()
  released.release()
  memoryPool.budget('a').take(5 * MiB)
  expect(() => memoryPool.budget('b').take(MiB)).toThrow(BUSY)
})

test('requests without a body are bounded too', () => {
  const memoryPool = new MemoryPool(MiB, MiB)
  for (let held = 0; held < 64; held++) memoryPool.budget('a').take(0)
  expect(() => memoryPool.budget('a').take(0)).toThrow(BUSY)
})

test('what one client holds past its share leaves the others their part', () => {
  const memoryPool = new MemoryPool(10 * MiB, 7 * MiB)
  const greedy = memoryPool.budget('a')
  greedy.hold(12 * MiB)
  expect(() => memoryPool.budget('a').take(0)).toThrow(BUSY)
  memoryPool.budget('b').take(2 * MiB)
  greedy.release()
  memoryPool.budget('c').take(6 * MiB)
  expect(() => memoryPool.budget('d').take(2 * MiB)).toThrow(BUSY)
})

test('a refusal says which limit was reached', () => {
  const sockets = new Capacity({ total: 3, perClient: 2, message: 'Too many sockets.' })
  const [first] = ['a', 'a', 'b'].map((client) => sockets.acquire(client))
  expect(() => sockets.acquire('a')).toThrow(
    expect.objectContaining({ limit: 'perClient', message: 'Too many sockets.' }),
  )
  expect([sockets.exceededBy('b'), sockets.tryAcquire('b')]).toEqual(['total', undefined])
  first.release()
  expect([sockets.used, sockets.usedBy('a'), sockets.exceededBy('b')]).toEqual([2, 1, undefined])
})
