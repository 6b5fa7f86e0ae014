// The upload of a million tiny blocks, and the gateway's time for a request as the index grows.
import { createHash, randomBytes } from 'node:crypto'
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { encodeCar, linkOf } from '#protocol'
import { openDatabase } from '#server'
import { contentOf } from '#test/keys'
import { median, milliseconds, post, row } from './load.ts'
import { newAdd, startProduct } from './product.ts'

const [FILES, SAMPLES, MILLION] = [10_000, 1000, 1_000_000]

function tinyBlock(n) {
  const bytes = Buffer.from(String(n).padStart(8))
  return { cid: linkOf(0x55, createHash('sha256').update(bytes).digest()), bytes }
}

async function tinyBlocks() {
  const roots = [tinyBlock(0).cid]
  const header = encodeCar(roots, [])
  const pieces = [header]
  for (let first = 0; first < MILLION; first += 10_000) {
    const blocks = Array.from({ length: 10_000 }, (_, n) => tinyBlock(first + n))
    pieces.push(encodeCar(roots, blocks).subarray(header.length))
    // Or idle connections would be closed unnoticed.
    await sleep(0)
  }
  return contentOf(Buffer.concat(pieces))
}

async function withSql(product, work) {
  const database = openDatabase(await product.databaseUrl(), { statementTimeout: 3600 })
  await work(database.sql).finally(database.close)
}

/** Returns the lines of its report. */
async function uploadMillion(product, user) {
  await withSql(product, (sql) => sql`update upload.accounts set quota = 1e10`)
  const [{ link, size, bytes }, other] = [await tinyBlocks(), await product.user()]
  const { to } = await user.run({ can: 'store/add', link, size })
  const [health, adds, megabytes] = [[], [], [product.megabytes()]]
  let isDone = false
  const uploading = milliseconds(() => post(to, bytes, 'PUT').finally(() => (isDone = true)))
  for (; !isDone; await sleep(200)) {
    health.push(await milliseconds(() => post(`${product.url}/health`, undefined, 'GET')))
    adds.push(await milliseconds(() => other.run(newAdd())))
    megabytes.push(product.megabytes())
  }
  const last = tinyBlock(MILLION - 1)
  const answer = await post(`${product.url}/ipfs/${last.cid}`, undefined, 'GET', {})
  if (!answer.equals(last.bytes)) throw new Error(`The last block is not served: ${answer}`)
  const spread = (name, values) => [name, median(values).toFixed(0), Math.max(...values).toFixed(0)]
  return [
    ['upload of a million blocks, seconds', ((await uploading) / 1000).toFixed(1)],
    ['meanwhile', 'median', 'most'],
    spread('/health, ms', health),
    spread("another account's Add, ms", adds),
    spread('memory, MB', megabytes),
  ]
}

export default async function blocks() {
  const product = await startProduct()
  const [user, folder] = [await product.user(), join(product.folder, 'site')]
  mkdirSync(folder)
  for (let n = 0; n < FILES; n++) writeFileSync(join(folder, `${n}.json`), randomBytes(300))
  const { root } = JSON.parse(await user.cli('add', folder, '--json'))

  async function read(first) {
    const times = []
    for (let n = first; n < first + SAMPLES; n++) {
      const url = `${product.url}/ipfs/${root}/${n}.json`
      times.push(
        await milliseconds(async () => {
          if ((await post(url, undefined, 'GET', {})).length !== 300) throw new Error(`${url} gave something else`)
        }),
      )
    }
    return median(times).toFixed(2)
  }

  async function measure(blocks) {
    await withSql(product, (sql) => sql`vacuum analyze upload.blocks`)
    // The embedded Postgres restarts too, so both have empty caches.
    await product.stop()
    await product.start()
    row(`${blocks.toLocaleString('en')} blocks`, await read(0), await read(SAMPLES), await read(SAMPLES))
  }

  row('median ms, one request at a time', 'at a start', 'new file', 'read before')
  await measure(FILES)
  const report = await uploadMillion(product, user)
  await measure(MILLION)
  await withSql(
    product,
    (sql) => sql`
      insert into upload.blocks select '\\x1220'::bytea || sha256(int8send(n)), 1 + n / 1000, 0, 300
      from generate_series(1, ${9 * MILLION}::bigint) n order by 1`,
  )
  await measure(10 * MILLION)
  for (const line of report) row(...line)
  await product.remove()
}
