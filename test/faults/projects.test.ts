// A trigger holds a transaction at a chosen step, so that each kill comes exactly there.
import { randomBytes } from 'node:crypto'
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import postgres from 'postgres'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { formatProof, generateKey, parseKey } from '#protocol'
import { createLog } from '#server'
import { freshDatabaseUrl } from '#test/database'
import { admin, newAddress, query, s3Settings, signUp } from '#test/operator'
import { builtCommand, launch } from '#test/process'
import { hasS3, startS3 } from '#test/s3'
import { scratchFolder } from '#test/scratch'
import { startStack } from '#test/stack'
import { startPostgres } from '../../apps/cli/src/serve/postgres/index.ts'
import { readPostmaster } from '../../apps/cli/src/serve/postgres/postmaster.ts'
import { health, LONG_TIMEOUT } from './load.ts'

const STEPS = {
  pack: 'before insert on upload.project_blocks',
  version: 'after insert on upload.project_versions',
  repack: 'after delete on upload.project_packs',
}

const newFiles = (...names) => Object.fromEntries(names.map((name) => [name, randomBytes(50_000)]))

for (const kind of ['disk', 's3']) {
  describe.skipIf(kind === 's3' && !hasS3())(`on ${kind}`, { timeout: 300_000 }, () => {
    const dataFolder = join(scratchFolder(), 'postgres')
    let [database, stack, user, login] = []
    /** By project, the last version that a push has reported. */
    const acknowledged = new Map()
    const sql = (statement: string) => query(database.url, statement)

    beforeAll(async () => {
      database = await startPostgres(dataFolder, createLog('silent'))
      const store = kind === 's3' && s3Settings(await startS3())
      // Without a grace period, bytes that pruning gives up too early are really gone.
      stack = await startStack({ DATABASE_URL: database.url, CARPORT_GRACE_PERIOD: 0, ...store })
      const secret = await generateKey()
      user = await signUp(stack, newAddress(), 1, parseKey(secret))
      login = { CARPORT_SERVICE: stack.uploadUrl, CARPORT_KEY: secret, CARPORT_PROOF: formatProof(user.grant) }
      await sql('create table public.stall (step text)')
      await sql(`create function public.stall() returns trigger language plpgsql as $$ begin
        while exists (select from public.stall where step = tg_argv[0]) loop perform pg_sleep(0.05); end loop;
        return new; end $$`)
      for (const [step, when] of Object.entries(STEPS))
        await sql(`create trigger stall_${step} ${when} for each row execute function public.stall('${step}')`)
    })
    afterAll(async () => {
      await stack?.stop()
      await database?.stop()
    })

    async function startPush(project: string, files) {
      const [folder, state] = [join(scratchFolder(), 'files'), scratchFolder()]
      mkdirSync(folder)
      for (const [name, bytes] of Object.entries(files)) writeFileSync(join(folder, name), bytes)
      const env = { ...login, HOME: state, XDG_STATE_HOME: state, XDG_CONFIG_HOME: state }
      return launch([process.execPath, await builtCommand(), 'push', folder, project, '--public', '--json'], { env })
    }

    /** A push that has failed is run again, as a user would. */
    async function finishPush(project: string, files, first?) {
      const run = first && (await first.ended) === 0 ? first : await startPush(project, files)
      expect(await run.ended, run.output()).toBe(0)
      const pushed = JSON.parse(run.output().match(/^\{.*/m)[0])
      acknowledged.set(project, { ...pushed, files })
      return pushed
    }

    async function expectWhole() {
      for (const { id, files } of acknowledged.values()) {
        for (const [name, bytes] of Object.entries(files)) {
          const response = await fetch(`${stack.uploadUrl}/ipns/${id}/${name}`)
          expect([name, response.status, bytes.equals(Buffer.from(await response.arrayBuffer()))]).toEqual([
            name,
            200,
            true,
          ])
        }
      }
    }

    async function expectSound() {
      await expectWhole()
      const { lines } = await admin(stack.env, 'check', 'usage', 'index', 'bytes', '--hash', '--json')
      expect(lines.map(({ faults }) => faults)).toEqual([[], [], []])
    }

    /** Spares the test the waits for staged blocks to lapse, and for the lease of a killed process to end. */
    async function hurry() {
      await sql('update upload.project_packs set staged_until = 0, due = 0 where staged_until > 0')
      await sql(`update upload.jobs set due = 0 where kind = 'prune project'`)
    }

    /** The first version has four times the bytes of the second, so its pack must be written again. */
    async function removeFirstVersion({ id }) {
      await hurry()
      expect(await user.run('project/remove', { project: id, version: 1 })).toMatchObject({ can: 'ok/project' })
    }
    const sizeOf = async ({ id }) =>
      (await sql(`select stored_bytes::int from upload.projects where id = '${id}'`))[0].stored_bytes
    const untilPruned = (pushed) => expect.poll(() => sizeOf(pushed), LONG_TIMEOUT).toBeLessThan(110_000)

    const KILL = {
      client: (run) => run.signal('SIGKILL'),
      service: () => stack.kill(),
      async Postgres() {
        const { pid } = await readPostmaster(dataFolder)
        process.kill(pid, 'SIGKILL')
        await expect.poll(async () => (await readPostmaster(dataFolder)).pid, LONG_TIMEOUT).not.toBe(pid)
      },
    }

    async function killAt(step: string, victim: string, begin) {
      await sql(`insert into public.stall values ('${step}')`)
      const run = await begin()
      const stalled = `select from pg_stat_activity where wait_event = 'PgSleep'`
      await expect.poll(() => sql(stalled), LONG_TIMEOUT).not.toHaveLength(0)
      await KILL[victim](run)
      await expect.poll(() => sql('delete from public.stall'), LONG_TIMEOUT).toEqual([])
      if (victim === 'service') await stack.start()
      await expect.poll(() => health(stack.uploadUrl), LONG_TIMEOUT).toBe(200)
      return run
    }

    test.each(Object.keys(KILL))('no version lacks a block or is made twice when the %s is killed', async (victim) => {
      const project = victim.toLowerCase()
      const first = newFiles(...'abcdefgh')
      const second = { a: first.a, ...newFiles('z') }
      let pushed = {}
      for (const [step, files, version] of [
        ['pack', first, 1],
        ['version', second, 2],
      ]) {
        pushed = await finishPush(project, files, await killAt(step, victim, () => startPush(project, files)))
        expect(pushed.version).toBe(version)
        await expectWhole()
      }
      if (victim !== 'client') {
        await killAt('repack', victim, () => removeFirstVersion(pushed))
        await expectWhole()
        await hurry()
        await untilPruned(pushed)
      }
      await expectSound()
      expect(await user.info()).toMatchObject({ reserved: 0 })
    })

    // Starting again does not depend on the store, and the test is slow.
    if (kind === 's3') return
    test('a backup starts again when a pack of its snapshot has been erased', async () => {
      const first = newFiles(...'abcdefgh')
      const { id } = await finishPush('pruned', first)
      const [{ blob }] = await sql(`select blob from upload.project_packs k join upload.contents using (digest)
        join upload.projects p on p.seq = k.project where p.id = '${id}'`)
      const pushed = await finishPush('pruned', { a: first.a, ...newFiles('z') })

      const [folder, locker] = [join(scratchFolder(), 'backup'), postgres(database.url, { max: 1 })]
      // The backup has its snapshot by the time that it waits for this table.
      await locker.unsafe('begin; lock table upload.blocked_blocks')
      const backup = admin(stack.env, 'backup', folder)
      const waiting = `select from pg_stat_activity where wait_event_type = 'Lock' and query like 'copy%'`
      await expect.poll(() => sql(waiting), LONG_TIMEOUT).toHaveLength(1)
      await removeFirstVersion(pushed)
      const records = `select from upload.contents where blob = '${blob}' union all select from upload.garbage where blob = '${blob}'`
      await expect.poll(() => sql(records), LONG_TIMEOUT).toHaveLength(0)
      await locker.end()
      expect(await backup).toMatchObject({ code: 0, stderr: expect.stringContaining('A project was pruned meanwhile') })

      await stack.stop()
      const site = { CARPORT_DATA_DIR: join(scratchFolder(), 'data'), DATABASE_URL: await freshDatabaseUrl() }
      expect(await admin({ ...stack.env, ...site }, 'restore', folder)).toMatchObject({ code: 0 })
      await stack.start(site)
      await expectSound()
      expect(await finishPush('pruned', first)).toMatchObject({ id, version: 3 })
    })
  })
}
