// The time for a request to a site, beside one by CID, as projects and domains grow.
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { openDatabase } from '#server'
import { CONNECTIONS, median, milliseconds, post, repeat, row } from './load.ts'
import { startProduct } from './product.ts'

const [PROJECTS, SAMPLES, PAGE] = [100_000, 600, 'x'.repeat(300)]

/** Rows for more public projects, each with a domain. They have the same blocks as the real one. */
async function grow(sql) {
  const copy = async (table, changes) => {
    const columns = await sql`
      select column_name as name from information_schema.columns
      where table_schema = 'upload' and table_name = ${table} and is_identity = 'NO'`
    const names = columns.map(({ name }) => `"${name}"`)
    const values = columns.map(({ name }) => changes[name] ?? `"${name}"`)
    await sql.unsafe(`
      insert into upload.${table} (${names}) select ${values}
      from (select * from upload.${table}) real, generate_series(2, ${PROJECTS}) n order by n`)
  }
  await copy('projects', { id: `'k51' || lpad(md5(n::text), 59, '0')`, name: `'site-' || n` })
  await copy('project_versions', { project: 'n' })
  await copy('project_blocks', { project: 'n' })
  await copy('domains', { project: 'n', name: `'www.site-' || n || '.test'` })
}

export default async function sites() {
  const product = await startProduct()
  const [user, folder] = [await product.user(), join(product.folder, 'dist')]
  mkdirSync(folder)
  writeFileSync(join(folder, 'index.html'), PAGE)
  const { id, root } = JSON.parse(await user.cli('push', folder, 'blog', '--public', '--json'))
  await user.cli('project', 'domain', 'add', 'blog', 'blog')

  async function get(host) {
    const body = await post(`${product.url}/`, undefined, 'GET', { host })
    if (String(body) !== PAGE) throw new Error(`Something else came back: ${body.subarray(0, 200)}`)
  }
  /** The forms take turns, so that a busy machine slows them alike. */
  async function measure(title, anyHost) {
    const forms = [() => `${root}.ipfs.localhost`, () => `${id}.ipns.localhost`, anyHost]
    const [alone, together] = [forms.map(() => []), forms.map(() => [])]
    for (let sample = 0; sample < SAMPLES; sample++) {
      for (const [at, host] of forms.entries()) {
        alone[at].push(await milliseconds(() => get(host())))
        if (sample % 10 === 0) together[at].push(await milliseconds(() => repeat(CONNECTIONS, () => get(host()))))
      }
    }
    row(`${title}, one request`, ...alone.map((times) => `${median(times).toFixed(2)} ms`))
    row(`${title}, ${CONNECTIONS} at once`, ...together.map((times) => `${median(times).toFixed(1)} ms`))
  }

  row('', 'by CID', 'by ID', 'by host')
  await measure('1 project', () => 'blog.localhost')
  const database = openDatabase(await product.databaseUrl(), { statementTimeout: 3600 })
  await grow(database.sql).finally(database.close)
  await measure('100,000 projects', () => `www.site-${2 + 1000 * Math.floor(Math.random() * 100)}.test`)
  await product.remove()
}
