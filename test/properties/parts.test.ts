import { randomBytes } from 'node:crypto'
import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { DAY } from '#protocol'
import { contentOf } from '#test/keys'
import { bytesOf, put, testUpload } from '#test/upload'

const [SIZE, PART] = [250, 100]
const actions = fc.record({
  kind: fc.constantFrom(
    'ask',
    'ask',
    'ask',
    'send',
    'send',
    'send',
    'send',
    'send',
    'spoil',
    'whole',
    'resize',
    'abandon',
    'remove',
    'runJobs',
  ),
  pick: fc.noBias(fc.nat(3)),
  replica: fc.noBias(fc.nat(1)),
})
/** The actions of a round are sent at once. */
const histories = fc.array(fc.array(actions, { minLength: 2, maxLength: 5 }), { minLength: 6, maxLength: 10 })

test('whatever races with an upload in parts, only the right bytes are stored, for one charge, and none is left over', async () => {
  const upload = await testUpload({ quota: 2 * SIZE, partBytes: PART, tuning: { urlQuotas: 1e6 } })
  const replicas = [upload, await upload.replica()]
  const alice = await upload.join()
  const seen = new Set()

  async function play(history) {
    const car = contentOf(randomBytes(SIZE))
    const offered = []
    const send = async ({ to, offset, size }, url, change = (bytes) => bytes) => {
      const response = await put(url + new URL(to).pathname, change(car.bytes.subarray(offset, offset + size)))
      await response.arrayBuffer()
      expect(response.status).toBeLessThan(500)
    }
    async function perform({ kind, pick, replica }) {
      const [{ url, runJobs }, user, part] = [replicas[replica], replicas[replica].user(alice), offered[pick]]
      if (kind === 'runJobs') return runJobs()
      if (kind === 'remove') return user.remove(car)
      if (kind === 'send' || kind === 'spoil')
        return part && send(part, url, kind === 'spoil' ? (bytes) => bytes.toReversed() : undefined)
      const fields = {
        ask: { parts: true },
        resize: { parts: true, size: SIZE + 1 },
        abandon: { abandon: true },
        whole: {},
      }
      const result = await user.add(car, fields[kind])
      seen.add(result.can)
      if (kind === 'ask') offered.unshift(...(result.parts ?? []))
      if (result.to && pick === 0) await send({ to: result.to, offset: 0, size: SIZE }, url)
    }

    for (const round of history) {
      await Promise.all(round.map(perform))
      const { used, reserved } = await alice.info()
      expect([0, SIZE, SIZE + 1]).toContain(used + reserved)
      if (used > 0) expect(Buffer.from(await bytesOf(upload.download(car)))).toEqual(car.bytes)
    }

    // An honest client gets through from any state: once for parts that were spoiled, and once more.
    let result = await alice.add(car, { parts: true })
    for (let rounds = 0; result.can !== 'ok/add'; rounds++) {
      expect(rounds, JSON.stringify(result)).toBeLessThan(2)
      await Promise.all(result.parts.map((part) => send(part, upload.url)))
      result = await alice.add(car, { parts: true })
    }
    expect(await alice.info()).toMatchObject({ used: SIZE, reserved: 0 })
    expect(Buffer.from(await bytesOf(upload.download(car)))).toEqual(car.bytes)
    await alice.remove(car)
  }

  await fc.assert(fc.asyncProperty(histories, play), { seed: 1, numRuns: 15, endOnFailure: true })
  expect([...seen]).toEqual(expect.arrayContaining(['need/upload', 'ok/add', 'ok/abandon']))
  for (const _ of [1, 2]) {
    upload.clock.advance(2 * DAY)
    await upload.runJobs()
  }
  const names = readdirSync(upload.folder, { recursive: true })
  expect(names.filter((name) => statSync(join(upload.folder, name)).isFile())).toEqual([])
}, 600_000)
