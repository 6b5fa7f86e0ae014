import { describe, expect, onTestFinished, test } from 'vitest'
import { freshDatabaseUrl } from '#test/database'
import { content } from '#test/keys'
import { expectReadable, expectSound, put, query, s3Settings, signUp } from '#test/operator'
import { hasS3, startS3 } from '#test/s3'
import { startStack } from '#test/stack'
import { LONG_TIMEOUT } from './load.ts'

const PART = 5 * 2 ** 20

for (const kind of ['disk', 's3']) {
  describe.skipIf(kind === 's3' && !hasS3())(`on ${kind}`, { timeout: 300_000 }, () => {
    test('kill -9 between parts and during the check loses nothing, and another replica ends the upload', async () => {
      const DATABASE_URL = await freshDatabaseUrl()
      const settings = { DATABASE_URL, CARPORT_PART_BYTES: PART, ...(kind === 's3' && s3Settings(await startS3())) }
      const first = await startStack(settings)
      onTestFinished(() => first.stop())
      const [user, car] = [await signUp(first), content(8 * PART)]
      const add = (by) => by.run('store/add', { link: car.link, size: car.size, parts: true })
      async function send(parts) {
        for (const { to, offset, size } of parts) {
          expect((await put(to, car.bytes.subarray(offset, offset + size))).status).toBe(200)
        }
      }
      await send((await add(user)).parts.slice(0, 5))
      await first.kill()

      const shared = { ...settings, CARPORT_DATA_DIR: first.dataDir, CARPORT_PART_BYTES: 2 * PART }
      const second = await startStack(shared, { part: 'upload' })
      onTestFinished(() => second.stop())
      const rest = await add(user.at(second.uploadUrl))
      expect([rest.received, rest.parts.length]).toEqual([5 * PART, 4])
      // The check stops at its last step: on disk it has then emptied every part, and on S3 completed the upload.
      await query(
        DATABASE_URL,
        `create function stall() returns trigger language plpgsql as 'begin perform pg_sleep(600); end'`,
      )
      await query(DATABASE_URL, 'create trigger stall before insert on upload.contents execute function stall()')
      await send(rest.parts)
      const stalled = `from pg_stat_activity where datname = current_database() and wait_event = 'PgSleep'`
      await expect.poll(() => query(DATABASE_URL, `select ${stalled}`), LONG_TIMEOUT).toHaveLength(1)
      await second.kill()
      await query(DATABASE_URL, `select pg_terminate_backend(pid) ${stalled}`)
      await query(DATABASE_URL, 'drop function stall cascade')
      // Spares the test the wait for the end of the lease.
      await query(DATABASE_URL, 'update upload.jobs set due = 0')

      await first.start()
      await expect.poll(user.info, LONG_TIMEOUT).toMatchObject({ used: car.size, reserved: 0 })
      await expectReadable(first.uploadUrl, car)
      await expectSound(first.env)
    })
  })
}
