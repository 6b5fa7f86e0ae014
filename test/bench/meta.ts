// Lists by `meta` and by token, in an account of 10,000 items and in one of 1,000,000.
import { openDatabase } from '#server'
import { formatCursor } from '../../apps/upload/src/operations/cursor.ts'
import { median, post, row } from './load.ts'
import { startProduct } from './product.ts'

const SAMPLES = 200

/** Each user has ten items. All items have `app=shop`, and every other one has `kind=photo`. */
async function seeded(items) {
  const product = await startProduct()
  const [user, { sql, close }] = [
    await product.user(),
    openDatabase(await product.databaseUrl(), { statementTimeout: 300 }),
  ]
  for (let first = 0; first < items; first += 10_000) {
    await sql.unsafe(`
      with rows as (
        select n + 1 as seq, sha256(n::text::bytea) as digest, k.id as key, k.account,
          jsonb_build_object('app', 'shop', 'user', (n % ${items / 10})::text, 'kind', case when n % 2 = 0 then 'photo' else 'text' end) as meta
        from generate_series(${first}, ${first + 9999}) n, upload.keys k),
      a as (insert into upload.contents select digest, 1000, encode(digest, 'hex'), 1 from rows),
      b as (insert into upload.holdings (digest, account, key, name, added, size) select digest, account, key, 'a.jpg', 1, 1000 from rows),
      c as (insert into upload.additions (seq, digest, account, uploader, pending, tokens, own, meta, added)
        select seq, digest, account, '', false, '{}', false, meta, 1 from rows)
      insert into upload.addition_tags
      select account, substr(sha256(pair.key::bytea || '\\x00' || pair.value::bytea), 1, 8), seq from rows, jsonb_each_text(meta) pair`)
  }
  await sql`vacuum analyze`
  await close()
  return { product, user, items }
}

export default async function meta() {
  const sides = [await seeded(10_000), await seeded(1_000_000)]
  /** The number of items to expect, and the fields. */
  const cases = {
    'a rare pair': [10, (n) => ({ meta: { user: String(n) } })],
    'a pair that all have': [100, () => ({ meta: { app: 'shop' } })],
    'the same, a page half-way': [100, (_, { items }) => ({ meta: { app: 'shop' }, cursor: formatCursor(items / 2) })],
    'a rare and two common pairs': [10, (n) => ({ meta: { app: 'shop', kind: 'photo', user: String(2 * n) } })],
    'a pair that none has': [0, () => ({ meta: { app: 'shop', user: 'none' } })],
    'no filter': [100, () => ({})],
  }
  row('median ms, one list at a time', '10,000', '1,000,000', 'ratio')
  for (const [name, [expected, fields]] of Object.entries(cases)) {
    const times = sides.map(() => [])
    for (let n = 0; n < SAMPLES; n++) {
      for (const [index, side] of sides.entries()) {
        const body = await side.user.request({ can: 'account/list', ...fields(n, side) })
        const began = performance.now()
        const answer = (await post(side.product.url, body)).toString('latin1')
        times[index].push(performance.now() - began)
        if (!answer.includes('ok/list') || answer.split('a.jpg').length !== expected + 1)
          throw new Error(`${name}: ${answer}`)
      }
    }
    const [small, large] = times.map(median)
    row(name, small.toFixed(2), large.toFixed(2), (large / small).toFixed(2))
  }
  for (const { product } of sides) await product.remove()
}
