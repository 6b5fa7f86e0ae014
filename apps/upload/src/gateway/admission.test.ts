import { setImmediate, setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { Admission } from './admission.ts'

test("of one client's long answers, one goes on in each turn of the event loop; another client does not wait for them", async () => {
  const admission = new Admission()
  const tickets = ['a', 'a', 'a', 'b'].map((client) => admission.admit(client))
  await sleep(20)
  await setImmediate()
  const resumed = []
  for (const [index, { pause }] of tickets.entries()) pause().then(() => resumed.push(index))
  await expect.poll(() => resumed).toEqual([0, 3, 1, 2])
})
