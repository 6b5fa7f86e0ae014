import { createHash } from 'node:crypto'
import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { Registry } from 'prom-client'
import { contentLink, DAY, YEAR } from '#protocol'
import { createLog, openDatabase } from '#server'
import { openDiskStore } from '#upload'
import { assemble } from '../../apps/upload/src/dependencies.ts'
import { backgroundJobs } from '../../apps/upload/src/jobs/schedule.ts'
import { formatCursor } from '../../apps/upload/src/operations/cursor.ts'
import { blobPath } from '../../apps/upload/src/store/blob.ts'
import { median, milliseconds, post, row } from './load.ts'
import { newAdd, startProduct } from './product.ts'

const SAMPLES = 400
const digestOfRow = (n) => createHash('sha256').update(String(n)).digest()
const linkOfRow = (n) => contentLink(digestOfRow(n))

/** Every tenth holding is the measured account's; the rest are spread over others, 100 each. */
async function seeded(holdings) {
  const product = await startProduct()
  const [user, database] = [await product.user(), openDatabase(await product.databaseUrl())]
  const [now, others] = [Date.now(), holdings / 100]
  await database.sql.unsafe(
    `insert into upload.accounts (identity, created) select 'tel:' || n, 0 from generate_series(2, ${others}) n`,
  )
  await database.sql`insert into upload.keys (did, account) select identity, id from upload.accounts where created = 0`
  for (let first = 0; first < holdings; first += 10_000) {
    await database.sql.unsafe(`
      with rows as (
        select sha256(n::text::bytea) as digest, k.id as key, k.account from generate_series(${first}, ${first + 9999}) n
        join upload.keys k on k.id = case when n % 10 = 0 then 1 else 2 + n % ${others - 1} end),
      a as (insert into upload.contents select digest, 1000, encode(digest, 'hex'), 1 from rows),
      b as (insert into upload.repeats select key, digest, '\\x01', 1, ${now + DAY} from rows)
      insert into upload.holdings (digest, account, key, name, added, size)
      select digest, account, key, 'holiday.car', ${now}, 1000 from rows`)
  }
  await database.sql`
    update upload.accounts a set used = 1000 * count, repeats = count
    from (select account, count(*) from upload.holdings group by account) h where h.account = a.id`
  await database.sql`analyze`
  // An Add checks that the blob of stored content is there.
  for (let n = 0; n < SAMPLES; n++) {
    const path = join(product.env.CARPORT_DATA_DIR, 'blobs', blobPath(digestOfRow(10 * n + 1).toString('hex')))
    mkdirSync(dirname(path), { recursive: true })
    writeFileSync(path, Buffer.alloc(1000))
  }
  return { product, user, database, holdings }
}

/** The longest batch of each task that has a backlog, a year from now, when all has expired and no one holds anything. */
async function jobBatches({ product, user, database }) {
  for (let first = 0; first < 100_000; first += 10_000) {
    await post(product.url, await (await product.user()).request(...Array.from({ length: 10_000 }, newAdd)))
  }
  await database.sql`insert into upload.contents select sha256(('x' || n)::bytea), 1, 'x' || n, 0, ${Date.now()} from generate_series(1, 100000) n`
  const store = await openDiskStore({ folder: product.folder, url: product.url, secret: new Uint8Array(32) })
  const deps = assemble({
    ...{
      database,
      store,
      signer: user.key,
      projectSecret: new Uint8Array(32),
      log: createLog('error'),
      metrics: new Registry(),
    },
    ...{
      now: () => Date.now() + YEAR,
      quota: 0,
      walletQuota: 0,
      gracePeriod: DAY,
      trashPeriod: DAY,
      partBytes: 2 ** 26,
      trustedVerifiers: [],
    },
  })
  row('background work with a backlog of 100,000', 'ms a batch')
  for (const { name, run: task } of backgroundJobs(deps)) {
    const times = []
    for (let more = true; more && times.length < 20; )
      times.push(await milliseconds(async () => (more = await task(new AbortController().signal))))
    if (times.length === 20) row(name, median(times).toFixed(0))
  }
}

export default async function growth() {
  const sides = [await seeded(10_000), await seeded(1_000_000)]
  const cases = {
    Add: ['need/upload', () => newAdd()],
    'Add of content held by another': ['ok/add', (n) => ({ can: 'store/add', link: linkOfRow(10 * n + 1) })],
    'store/list, first page': ['ok/list', () => ({ can: 'store/list' })],
    'account/list, a page half-way': [
      'ok/list',
      (_, { holdings }) => ({ can: 'account/list', cursor: formatCursor(holdings / 2) }),
    ],
    Remove: ['', (n) => ({ can: 'store/remove', link: linkOfRow(10 * n) })],
    'account/trash, first page': ['ok/trash', () => ({ can: 'account/trash' })],
    'account/share': ['ok/share', (n) => ({ can: 'account/share', link: linkOfRow(10 * (SAMPLES + n)) })],
    'account/shares, first page': ['ok/shares', () => ({ can: 'account/shares' })],
    'account/restore': ['ok/restore', (n) => ({ can: 'account/restore', link: linkOfRow(10 * n) })],
    'account/info': ['ok/info', () => ({ can: 'account/info' })],
  }
  row('median ms, one request at a time', '10,000', '1,000,000', 'ratio')
  for (const [name, [expected, capability]] of Object.entries(cases)) {
    const times = sides.map(() => [])
    for (let n = 0; n < SAMPLES; n++) {
      for (const [index, side] of sides.entries()) {
        const body = await side.user.request(capability(n, side))
        const began = performance.now()
        const answer = await post(side.product.url, body)
        times[index].push(performance.now() - began)
        if (!answer.includes(expected) || answer.includes('error/')) throw new Error(`${name}: ${answer}`)
      }
    }
    const [small, large] = times.map(median)
    row(name, small.toFixed(2), large.toFixed(2), (large / small).toFixed(2))
  }
  await jobBatches(sides[1])
  for (const { database, product } of sides) await database.close().then(product.remove)
}
