import { randomBytes } from 'node:crypto'
import { isDeepStrictEqual } from 'node:util'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { contentOf } from '#test/keys'
import { bytesOf, put, testUpload } from '#test/upload'
import { EMPTY, explain, QUOTA, SIZES, total } from './quota-model.ts'

const UUID = /\w{8}(-\w{4}){3}-\w{12}/g
const below = (bound) => fc.noBias(fc.nat(bound - 1))
const actions = fc
  .record({
    kind: fc.constantFrom('add', 'add', 'add', 'upload', 'upload', 'remove'),
    key: below(4),
    content: below(SIZES.length),
    replica: below(2),
    excess: fc.constantFrom(0, 0, undefined, undefined, 100),
    wrong: fc.constantFrom(false, false, false, true),
  })
  .map(({ excess, ...action }) => ({ ...action, size: excess === undefined ? excess : SIZES[action.content] + excess }))
/** The actions of a round are sent at once. */
const histories = fc.array(fc.array(actions, { minLength: 2, maxLength: 5 }), { minLength: 6, maxLength: 12 })

/** What clients can see of an account's entries. */
const visible = (entries) => ({
  used: total(entries, 'ok'),
  reserved: total(entries, 'pending'),
  items: entries.flatMap((entry, at) => entry?.keys.map((key) => `${at} ${key} ${entry.status} ${entry.size}`) ?? []),
})

test('concurrent Adds, PUTs and Removes on two replicas act as if done one at a time, within the quota', async () => {
  const upload = await testUpload({ quota: QUOTA, tuning: { urlQuotas: 1e6 } })
  const replicas = [upload, await upload.replica()]
  // So that not even a state that no one looks at can exceed the quota.
  await upload.sql.unsafe(`alter table upload.accounts add check (used + reserved <= ${QUOTA})`)
  const users = []
  for (const name of ['a', 'a', 'b', 'b']) users.push(await upload.join(`mailto:${name}@example.org`))
  const seen = new Set()

  async function play(history, cars) {
    const urls = []
    async function perform(action) {
      const { kind, key, content, replica, size, wrong } = action
      const { link, bytes } = cars[content]
      if (kind === 'upload') {
        const url = replicas[replica].url + action.path
        const response = await put(url, wrong ? bytes.toReversed() : bytes)
        await response.arrayBuffer()
        return { ...action, answer: response.status }
      }
      const result = await replicas[replica].user(users[key])[kind]({ link, size })
      const id = result?.to?.match(UUID).at(-1)
      if (result?.to) urls.unshift({ key, content, upload: id, path: new URL(result.to).pathname })
      return { ...action, upload: id, answer: result?.can }
    }

    async function observe(user) {
      const [{ used, reserved }, { items }] = await upload.send(
        await user.sign([{ can: 'account/info' }, { can: 'account/list' }]),
      )
      const lines = items.map((item) => {
        const at = cars.findIndex(({ link }) => link.equals(item.link))
        return `${at} ${users.findIndex(({ did }) => did === item.with)} ${item.status} ${item.size}`
      })
      return { used, reserved, items: lines.sort() }
    }

    let states = [EMPTY]
    for (const round of history) {
      // A PUT goes to one of the latest URLs, which may be of an Add that has since been removed or completed.
      const aimed = round.flatMap((action) =>
        action.kind !== 'upload' ? action : urls[action.key] ? { ...action, ...urls[action.key] } : [],
      )
      const answered = await Promise.all(aimed.map(perform))
      const observed = await Promise.all([0, 2].map((key) => observe(users[key])))
      const explained = states
        .flatMap((state) => explain(state, answered))
        .filter((state) => isDeepStrictEqual(state.map(visible), observed))
      expect(explained.length, JSON.stringify({ states, answered, observed })).toBeGreaterThan(0)
      states = [...new Map(explained.map((state) => [JSON.stringify(state), state])).values()]
      for (const { answer } of answered) seen.add(answer)
    }

    for (const [at, car] of cars.entries()) {
      const served = Buffer.from(await bytesOf(upload.download(car))).equals(car.bytes)
      expect(served).toBe(states[0].some((entries) => entries[at]?.status === 'ok'))
    }
  }

  async function playAndClear(history) {
    const cars = SIZES.map((size) => contentOf(randomBytes(size)))
    const removes = cars.map(({ link }) => ({ can: 'store/remove', link }))
    await play(history, cars).finally(async () =>
      upload.send(await Promise.all(users.map(({ sign }) => sign(removes)))),
    )
  }

  // A race does not come again on demand, so a failure is shown as it was, unshrunk.
  await fc.assert(fc.asyncProperty(histories, playAndClear), { seed: 1, numRuns: 25, endOnFailure: true })
  expect(seen).toEqual(
    new Set(['ok/add', 'need/upload', 'error/quota', 'error/invalid', undefined, 200, 400, 404, 413]),
  )
}, 600_000)
