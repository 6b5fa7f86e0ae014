// Versions of a folder through the CLI, in turns with restic. BENCH_GB sets its size, and BENCH_ROUNDS the rounds.
import { execFile, execFileSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { median, milliseconds, row } from './load.ts'
import { startProduct } from './product.ts'

const GIGABYTES = Number(process.env.BENCH_GB ?? 1)
const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 3)
const FOLDERS = 100

const writeRecord = (folder, n) => writeFileSync(join(folder, `records/${n % FOLDERS}/${n}.json`), randomBytes(20_000))

/** A fifth of it is in small files, and the rest in four tables. */
function makeDataset(folder) {
  for (let n = 0; n < FOLDERS; n++) mkdirSync(join(folder, `records/${n}`), { recursive: true })
  for (let n = 0; n < 10_000 * GIGABYTES; n++) writeRecord(folder, n)
  for (let n = 0; n < 4; n++) writeFileSync(join(folder, `${n}.table`), randomBytes(200e6 * GIGABYTES))
}

function changeDataset(folder) {
  for (let n = 0; n < FOLDERS; n++) writeRecord(folder, n)
  const table = readFileSync(join(folder, '0.table'))
  writeFileSync(join(folder, '0.table'), Buffer.concat([table.subarray(0, 1e6), randomBytes(100), table.subarray(1e6)]))
}

async function seconds(work) {
  execFileSync('sync')
  return (await milliseconds(work)) / 1000
}

/** Each cost, for Carport and for restic. */
async function round(product) {
  const scratch = mkdtempSync(join(product.folder, 'round-'))
  const [folder, repository, copy] = ['folder', 'repository', 'copy'].map((name) => join(scratch, name))
  const { cli, login } = await product.user()
  Object.assign(login, { XDG_STATE_HOME: scratch })
  const env = {
    PATH: process.env.PATH,
    RESTIC_PASSWORD: 'bench',
    RESTIC_REPOSITORY: repository,
    XDG_CACHE_HOME: scratch,
  }
  const restic = (...args) => promisify(execFile)('restic', ['--quiet', ...args], { env })
  const store = async () => [
    await seconds(() => cli('push', folder, 'data')),
    await seconds(() => restic('backup', folder)),
  ]
  const megabytes = async () => [
    JSON.parse(await cli('usage', '--json')).used / 1e6,
    Number.parseInt(String(execFileSync('du', ['-sb', repository])), 10) / 1e6,
  ]

  makeDataset(folder)
  await restic('init')
  const [first, before] = [await store(), await megabytes()]
  changeDataset(folder)
  const costs = {
    'first version, s': first,
    '100 files and a row changed, s': await store(),
    'the same, MB stored': (await megabytes()).map((size, at) => size - before[at]),
    'nothing changed, s': await store(),
    'all of it back, s': [
      await seconds(() => cli('pull', 'data', copy)),
      await seconds(() => restic('restore', 'latest', '--target', join(scratch, 'restored'))),
    ],
  }
  execFileSync('diff', ['-r', folder, copy])
  rmSync(scratch, { recursive: true })
  return costs
}

export default async function versions() {
  console.log(String(execFileSync('restic', ['version'])).trim())
  process.env.CARPORT_QUOTA_BYTES = String(2e9 * GIGABYTES)
  const product = await startProduct()
  const rounds = []
  while (rounds.length < ROUNDS) rounds.push(await round(product))
  row(`${GIGABYTES} GB`, 'Carport', 'restic', 'ratio')
  for (const work of Object.keys(rounds[0])) {
    const figures = [([ours]) => ours, ([, theirs]) => theirs, ([ours, theirs]) => theirs / ours]
    row(work, ...figures.map((of) => median(rounds.map((costs) => of(costs[work]))).toFixed(2)))
  }
  await product.remove()
  delete process.env.CARPORT_QUOTA_BYTES
}
