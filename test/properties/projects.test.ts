// Pushes, removals, restores and pruning on two replicas, against a model of which versions there are.
import { randomBytes } from 'node:crypto'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { DAY, HOUR, MINUTE } from '#protocol'
import { bytesInCar, newProject, projectOf, treeOf } from '#test/projects'
import { bytesOf, testUpload } from '#test/upload'

const TRASH_PERIOD = 2 * DAY
const KINDS = [
  'push',
  'push',
  'push',
  'draft',
  'cut off',
  'remove',
  'remove',
  'remove',
  'restore',
  'restore',
  'promote',
]

const actions = fc.record({
  kind: fc.constantFrom(...KINDS),
  /** Which of five files a tree has, or which version is meant. */
  pick: fc.noBias(fc.integer({ min: 1, max: 31 })),
  replica: fc.noBias(fc.nat(1)),
})
/** The actions of a round are sent at once, while both replicas do their background work. */
const rounds = fc.record({
  actions: fc.array(actions, { minLength: 1, maxLength: 3 }),
  wait: fc.constantFrom(0, 0, MINUTE, MINUTE, DAY, TRASH_PERIOD),
  hidesProject: fc.noBias(fc.nat(5)).map((value) => value === 0),
})

test('a block is served and charged exactly while a version has it, whatever races with pruning', async () => {
  const upload = await testUpload({ quota: 1e8, gracePeriod: HOUR, trashPeriod: TRASH_PERIOD })
  const { clock, url, sql } = upload
  const replicas = [upload, await upload.replica()]
  const runJobs = () => Promise.all(replicas.map((each) => each.runJobs()))
  const seen = new Set()

  async function play(history) {
    const alice = await upload.join()
    const { id } = await newProject(alice, { private: false })
    const projects = replicas.map(({ user }) => projectOf(user(alice), id))
    const files = Array.from({ length: 5 }, () => randomBytes(8000))
    const treeFor = (pick) => {
      const chosen = files.flatMap((bytes, at) => (pick & (1 << at) ? [[`f${at}`, bytes]] : []))
      return { ...Object.fromEntries(chosen.slice(0, 1)), sub: Object.fromEntries(chosen.slice(1)), id }
    }
    /** By number: its blocks, and when it was removed. */
    const versions = new Map()
    const everyBlock = new Map()

    async function push(project, tree, draft) {
      // Pruning may take a block between the question and the push. A client then asks again.
      for (let attempt = 0; attempt < 5; attempt++) {
        const result = await project.push(tree, { draft })
        if (!result.can.startsWith('need/')) return result
      }
    }

    async function perform({ kind, pick, replica }, target) {
      const project = projects[replica]
      const tree = treeFor(pick)
      const { blocks } = await treeOf(tree)
      for (const block of blocks) everyBlock.set(String(block.cid), block)
      if (kind === 'cut off') return project.upload(blocks.slice(0, -1))
      if (kind === 'push' || kind === 'draft') {
        const result = await push(project, tree, kind === 'draft')
        expect(result).toMatchObject({ can: 'ok/version' })
        if (!result.unchanged) versions.set(result.version, { blocks })
        return
      }
      const version = versions.get(target)
      if (!version) return
      const { removed } = version
      const { can } = await project.run(kind, { version: target })
      seen.add(`${kind} ${can}`)
      if (kind === 'promote') return expect(can).toBe(removed ? 'error/not-found' : 'ok/version')
      if (kind === 'remove') expect(removed ? ['error/not-found'] : ['ok/project', 'error/conflict']).toContain(can)
      else if (!removed) expect(can).toBe('error/not-found')
      else if (clock.time < removed + TRASH_PERIOD) expect(can).toBe('ok/project')
      if (can === 'ok/project') version.removed = kind === 'remove' ? clock.time : undefined
    }

    async function expectServed(kept) {
      const live = new Set(kept.flatMap(([, { blocks }]) => blocks.map(({ cid }) => String(cid))))
      const check = async ([cid, { bytes }]) => {
        const response = await fetch(`${url}/ipfs/${cid}?format=raw`)
        const body = Buffer.from(await bytesOf(response))
        // The empty folder is in the projects of other runs too.
        if (bytes.length > 4) expect(response.status === 200 && body.equals(bytes)).toBe(live.has(cid))
      }
      await Promise.all([...everyBlock].map(check))
      return [...live].map((cid) => everyBlock.get(cid))
    }
    const kept = () => [...versions].filter(([, { removed }]) => !removed)

    await perform({ kind: 'push', pick: 31, replica: 0 })
    for (const { actions, wait, hidesProject } of history) {
      clock.advance(wait)
      // Each action of a round is about another version, so that the model need not know their order.
      const targets = actions.map(({ kind, pick }) => {
        const fitting = [...versions].filter(([, { removed }]) => pick % 4 === 0 || !removed === (kind !== 'restore'))
        return ['remove', 'restore', 'promote'].includes(kind)
          ? fitting.at(-1 - (pick % fitting.length))?.[0]
          : undefined
      })
      const distinct = targets.map((number, at) => (targets.indexOf(number) === at ? number : undefined))
      await Promise.all([runJobs(), ...actions.map((action, at) => perform(action, distinct[at]))])
      if (hidesProject) {
        await projects[0].run('remove')
        await Promise.all([runJobs(), expectServed([])])
        expect((await alice.info()).used).toBe(0)
        await projects[1].run('restore')
      }
      const { items } = await projects[1].run('versions')
      expect(new Set(items.map(({ version }) => version))).toEqual(new Set(kept().map(([number]) => number)))
      await expectServed(kept())
    }

    for (const wait of [TRASH_PERIOD, MINUTE]) {
      clock.advance(wait)
      for (const replica of replicas) await replica.runJobs()
    }
    const needed = bytesInCar(await expectServed(kept()))
    const [{ stored, packs, rewritten }] = await sql`
      select sum(size)::int as stored, count(*)::int as packs, bool_or(sender is null) as rewritten
      from upload.project_packs where project = (select seq from upload.projects where id = ${id})`
    expect(await alice.info()).toMatchObject({ used: stored, reserved: 0 })
    expect(stored).toBeLessThanOrEqual(1.25 * needed + 4096 + 100 * packs)
    if (rewritten) seen.add('rewritten')
  }

  await fc.assert(fc.asyncProperty(fc.array(rounds, { minLength: 8, maxLength: 12 }), play), {
    seed: 20,
    numRuns: 4,
    endOnFailure: true,
  })
  expect([...seen]).toEqual(expect.arrayContaining(['remove ok/project', 'restore ok/project', 'rewritten']))
})
