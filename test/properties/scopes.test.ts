import fc from 'fast-check'
import { expect, test } from 'vitest'
import { SECOND } from '#protocol'
import { content } from '#test/keys'
import { testUpload } from '#test/upload'
import { delegateOf } from '../support/tokens.ts'
import { newWorld, OWNER, put, RULES, reaches, TOKENS } from './scopes-model.ts'

const actor = fc.noBias(fc.constantFrom(OWNER, ...Object.keys(TOKENS)))
const actions = fc.record({
  kind: fc.noBias(fc.constantFrom('add', 'add', 'upload', 'upload', 'put', 'remove', 'remove', 'restore')),
  who: actor,
  watcher: actor,
  flag: fc.noBias(fc.constantFrom(true, true, true, false)),
})

test('a token reaches what its scope says, and takes nothing from others, in any history', async () => {
  const upload = await testUpload({ tuning: { urlQuotas: 1e6 } })
  const seen = new Set()

  async function play(history) {
    const [owner, car, world, urls] = [await upload.join(), content(), newWorld(), new Map()]
    const { link } = car
    const actors = { [OWNER]: owner }
    for (const [who, { parent, scope }] of Object.entries(TOKENS)) {
      actors[who] = await delegateOf(upload, actors[parent], { scope, budget: 10 * car.size })
    }

    async function act({ kind, who, flag }) {
      if (kind === 'remove') expect(await actors[who].remove(car)).toBe(RULES.remove(world, who))
      if (kind === 'restore' && !world.item)
        expect((await owner.run('account/restore', { link })).can).toBe(RULES.restore(world))
      if (kind === 'add' || kind === 'upload') {
        const result = await actors[who].add(car, { private: flag, meta: { who } })
        expect(result.can).toBe(RULES.add(world, who, flag))
        seen.add(`${result.can}, ${world.item ? 'held' : 'new'}`)
        if (result.to) urls.set(who, { to: result.to, id: world.uploads.get(who).id })
      }
      const url = (kind === 'put' || kind === 'upload') && urls.get(who)
      if (url) expect((await upload.put(url.to, car.bytes)).ok).toBe(put(world, who, url.id))
    }

    for (const action of history) {
      upload.clock.advance(SECOND)
      await act(action)
      const [{ item }, { watcher }] = [world, action]
      const [got, listed, found, read] = await Promise.all([
        owner.run('store/get', { link, additions: true }),
        actors[watcher].run('store/list'),
        owner.run('account/list', { meta: { who: watcher } }),
        watcher === OWNER ? undefined : actors[watcher].run('account/read', { link }),
      ])
      const stored = ({ items }) => items.filter(({ status }) => status === 'ok').length
      expect(got.status === 'ok' ? got.private === true : undefined).toBe(item?.private)
      if (item) expect(new Set((got.additions ?? [got]).map(({ meta }) => meta.who))).toEqual(item.adders)
      expect(stored(listed)).toBe(Number(reaches(world, watcher)))
      expect(stored(found)).toBe(Number(item?.adders.has(watcher) ?? false))
      if (read) expect(read.can).toBe(reaches(world, watcher) ? 'ok/read' : 'error/not-found')
      if (item) seen.add(`reached: ${reaches(world, watcher)}`)
    }
  }

  const histories = fc.array(actions, { minLength: 25, maxLength: 25 })
  await fc.assert(fc.asyncProperty(histories, play), { seed: 1, numRuns: 12, endOnFailure: true })
  expect([...seen]).toEqual(
    expect.arrayContaining(['need/upload, held', 'ok/add, held', 'reached: false', 'reached: true']),
  )
}, 300_000)
