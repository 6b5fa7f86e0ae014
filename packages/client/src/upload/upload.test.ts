import { expect, test } from 'vitest'
import { partFields } from './upload.ts'

const MiB = 2 ** 20
const current = { partBytes: 64 * MiB, minPartBytes: 5 * MiB }

test.each([
  [current, 8 * MiB, {}],
  [current, 8 * MiB + 1, { parts: true, partSize: 8 * MiB }],
  [current, 200e9, { parts: true, partSize: 20e6 }],
  [{ partBytes: 64 * MiB }, 64 * MiB, {}],
  [{ partBytes: 64 * MiB }, 65 * MiB, { parts: true }],
  [{}, 65 * MiB, {}],
])('a service with the limits %j is asked, for %i bytes, for %j', (limits, size, fields) => {
  expect(partFields({ operations: [], formerDids: [], ...limits }, size)).toEqual(fields)
})
