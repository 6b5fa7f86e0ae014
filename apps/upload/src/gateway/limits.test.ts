import { expect, test } from 'vitest'
import { GatewayLimits } from './limits.ts'

test("one client's long responses take turns with another client's", async () => {
  let now = 0
  const limits = new GatewayLimits()
  const leases = ['a', 'a', 'a', 'b'].map((client) => limits.open(client, () => now))
  expect(leases[0].pause()).toBeUndefined()
  now = 20
  const resumed = []
  await Promise.all(leases.map(({ pause }, index) => pause().then(() => resumed.push(index))))
  expect(resumed).toEqual([0, 3, 1, 2])
})
