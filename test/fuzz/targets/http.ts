import assert from 'node:assert/strict'
import { parseRange } from '../../../apps/upload/src/gateway/range.ts'
import { formatCursor, parseCursor } from '../../../apps/upload/src/operations/cursor.ts'
import { Tickets } from '../../../apps/upload/src/store/signed-url.ts'
import { changeText } from '../mutate.ts'

const change = (random, text) => random.repeat(text, (each) => changeText(random, each))

export const cursor = {
  make: (random) => change(random, formatCursor(1 + random.below(2 ** random.below(50)))),
  check(text) {
    const seq = parseCursor(text)
    if (seq === undefined) return 'refused'
    assert(Number.isSafeInteger(seq) && seq > 0)
    assert.equal(formatCursor(seq), text)
    return 'accepted'
  },
}

const tickets = new Tickets(new Uint8Array(32).fill(7), '')
const SLOTS = [1000, null].map((size) => ({
  digest: 'ab'.repeat(32),
  account: '123e4567-e89b-42d3-a456-426614174000',
  size,
  upload: '00000000-e89b-42d3-a456-426614174000',
  expires: 1_800_000_000_000,
}))
const TICKETS = SLOTS.map((slot) => tickets.url(slot, slot.expires).slice('/upload/'.length))

export const ticket = {
  make: (random) => change(random, random.pick(TICKETS)),
  check(text) {
    const opened = tickets.open(text)
    assert.deepEqual(opened, SLOTS[TICKETS.indexOf(text)])
    return opened ? 'accepted' : 'refused'
  },
}

export function anyRange(random): string {
  const number = () => random.pick(['', '', 0, 1, 99, 100, 101, '007', 2 ** 53, '9'.repeat(400)])
  const header = `bytes=${number()}-${number()}`
  return random.chance(0.5) ? header : change(random, header)
}

export const range = {
  make: (random) => ({ header: anyRange(random), size: random.pick([1, 2, 100, 101]) }),
  check({ header, size }) {
    const found = parseRange(header, size)
    if (found === undefined) return 'refused'
    // RFC 9110, section 14.1.2, byte by byte.
    const [first, last] = header.slice('bytes='.length).split('-')
    const isAsked = (at) =>
      first === '' ? BigInt(size - at) <= BigInt(last) : at >= BigInt(first) && (last === '' || at <= BigInt(last))
    const asked = Array.from({ length: size }, (_, at) => at).filter(isAsked)
    assert.deepEqual(found, asked.length > 0 ? { start: asked[0], end: asked.at(-1) } : 'unsatisfiable')
    return 'accepted'
  },
}
