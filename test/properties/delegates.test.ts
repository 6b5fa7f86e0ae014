import fc from 'fast-check'
import { expect, test } from 'vitest'
import { SECOND, YEAR } from '#protocol'
import { content, newKey } from '#test/keys'
import { testUpload } from '#test/upload'
import { isConcealed, newWorld, OWNER, put, RULES } from './delegates-model.ts'

const ABILITIES = ['store/add', 'store/remove', 'account/update', 'account/restore']
/** Every mix of them but the empty one. */
const MIXES = Array.from({ length: 15 }, (_, bits) => ABILITIES.filter((_, at) => (bits + 1) & (1 << at)))

const actions = fc.record({
  kind: fc.constantFrom('add', 'add', 'add', 'put', 'put', ...Object.keys(RULES)),
  actor: fc.noBias(fc.nat(2)),
  flag: fc.constantFrom(false, false, true),
  keepName: fc.boolean(),
  wrongSize: fc.constantFrom(false, false, false, true),
})

test('an Add changes only what its delegation began, whatever abilities the delegates have', async () => {
  const upload = await testUpload({ tuning: { urlQuotas: 1e6 } })
  const seen = new Set()
  let runs = 0

  async function delegate(owner, who, abilities) {
    const [key, expires] = [await newKey(), upload.clock.time + YEAR]
    const capabilities = abilities.map((can) => ({ can, with: owner.did }))
    return {
      who,
      key,
      abilities,
      proof: await upload.token(owner.key, key, capabilities, { proofs: [owner.grant], expires }),
    }
  }

  async function play(history) {
    const [owner, car] = [await upload.join(), content()]
    const world = newWorld(car.size)
    const actors = [
      { who: OWNER, key: owner.key, abilities: ABILITIES, proof: owner.grant },
      await delegate(owner, 'adder', ['store/add']),
      await delegate(owner, 'other', MIXES[runs++ % MIXES.length]),
    ]
    /** The last URL of each actor that was signed for the right size. */
    const urls = new Map()

    async function invoke({ kind, flag, keepName, wrongSize }, { who, key, abilities, proof }, name) {
      const [can, rule] = RULES[kind]
      const size = car.size + Number(wrongSize)
      const fields = {
        add: { size, name, private: flag, keepName, details: true },
        abandon: { abandon: true },
        update: { name, private: flag },
      }[kind]
      const result = await upload.invoke(key, { can, with: owner.did, link: car.link, ...fields }, proof)
      const expected = abilities.includes(can) ? rule(world, { who, name, flag, size, keepName }) : 'error/unauthorized'
      expect(result?.can).toBe(expected)
      seen.add(expected)
      if (result?.to && !wrongSize) urls.set(who, { to: result.to, id: world.uploads.get(who).id })
      if (expected !== 'ok/add') return
      expect(result.name).toBe(who === OWNER ? world.item.name : undefined)
      expect(result.size).toBe(isConcealed(world, who) ? undefined : car.size)
      if (isConcealed(world, who)) seen.add('concealed')
    }

    for (const [step, action] of history.entries()) {
      upload.clock.advance(SECOND)
      const actor = actors[action.actor]
      const url = urls.get(actor.who)
      if (action.kind !== 'put') await invoke(action, actor, `name ${step}`)
      else if (url) {
        const { ok } = await upload.put(url.to, car.bytes)
        expect(ok).toBe(put(world, actor.who, url.id))
        seen.add(ok)
      }

      const { item, uploads } = world
      const [{ items }, { used, reserved }] = await Promise.all([owner.run('account/list'), owner.info()])
      expect(items.map(({ status }) => status)).toEqual(item ? ['ok'] : uploads.size > 0 ? ['pending'] : [])
      const shown = item ?? uploads.get(OWNER)
      if (shown) expect([items[0].name, items[0].private === true]).toEqual([shown.name, shown.private])
      expect([used, reserved]).toEqual([
        item ? car.size : 0,
        Math.max(0, ...Array.from(uploads.values(), ({ size }) => size)),
      ])
      expect((await upload.download(car, { method: 'HEAD' })).ok).toBe(item?.private === false)
    }
  }

  const histories = fc.array(actions, { minLength: 30, maxLength: 30 })
  await fc.assert(fc.asyncProperty(histories, play), { seed: 1, numRuns: 2 * MIXES.length, endOnFailure: true })
  const errors = ['conflict', 'invalid', 'not-found', 'unauthorized'].map((code) => `error/${code}`)
  const successes = ['add', 'abandon', 'update', 'restore'].map((name) => `ok/${name}`)
  expect(seen).toEqual(new Set([...errors, ...successes, 'need/upload', 'concealed', undefined, true, false]))
}, 300_000)
