// A push of one changed file, as a project grows in files and in versions. BENCH_FILES and BENCH_VERSIONS set how far.
import { randomBytes } from 'node:crypto'
import { discover, openSession, push } from '#client/internal'
import { median, milliseconds, row } from './load.ts'
import { startProduct } from './product.ts'

const FILES = Number(process.env.BENCH_FILES ?? 1_000_000)
const VERSIONS = Number(process.env.BENCH_VERSIONS ?? 10_000)
const SAMPLES = 30
const WIDTH = 100

/**
 * A tree of folders of 100 entries, made up as it is read. Each push changes its first file. All else comes from a
 * perfect cache, so the time of a push is the service's and not that of a look at each file.
 */
function projectOf(session, name, files) {
  const depth = Math.ceil(Math.log(files) / Math.log(WIDTH) - 1e-9)
  const known = new Map()
  let changing = ''
  const isChanging = (path) => path.every((part) => part === '0')

  function open(path) {
    if (known.has(path.join())) return { type: 'known', ...known.get(path.join()) }
    if (path.length === depth) {
      const bytes = new TextEncoder().encode(isChanging(path) ? changing : `${name} ${path}`)
      const file = { size: bytes.length, slice: () => file, arrayBuffer: async () => bytes.buffer }
      return { type: 'file', file }
    }
    const length = path.length === 0 ? files / WIDTH ** (depth - 1) : WIDTH
    return {
      type: 'folder',
      list: () => Array.from({ length }, (_, n) => ({ name: `${n}`, open: () => open([...path, `${n}`]) })),
    }
  }
  const source = {
    open,
    measure: () => ({ files: 0, bytes: 0 }),
    createMap: () => new Map(),
    onPacked: (path, link) => isChanging(path.slice(0, -1)) && !isChanging(path) && known.set(path.join(), link),
  }
  return () => {
    changing = randomBytes(16).toString('hex')
    return push(session, source, { name, path: [] }, {})
  }
}

export default async function projects() {
  // The quota also limits the number of blocks.
  process.env.CARPORT_QUOTA_BYTES = String(10e9)
  const product = await startProduct()
  const { key } = await product.user()
  const session = openSession(await discover(product.url, {}), { key })
  const cases = [
    { title: '10,000 files, from version 10', files: 10_000, versions: 10 },
    { title: `${FILES.toLocaleString('en')} files`, files: FILES, versions: 10 },
    // Room is left for the samples.
    { title: `${VERSIONS.toLocaleString('en')} versions`, files: 10_000, versions: VERSIONS - SAMPLES },
  ].map((each, index) => ({
    ...each,
    push: projectOf(session, `project-${index}`, each.files),
    first: 0,
    times: [],
    sent: 0,
  }))
  for (const each of cases) {
    each.first = await milliseconds(each.push)
    for (let version = 1; version < each.versions; version++) await each.push()
  }
  // In turns, so that all three meet the same noise.
  for (let sample = 0; sample < SAMPLES; sample++)
    for (const each of cases) each.times.push(await milliseconds(async () => ({ sent: each.sent } = await each.push())))
  row('one file changed', 'ms', 'bytes sent', 'first push, s')
  for (const { title, times, sent, first } of cases)
    row(title, median(times).toFixed(1), String(sent), (first / 1000).toFixed(1))
  await product.remove()
  delete process.env.CARPORT_QUOTA_BYTES
}
