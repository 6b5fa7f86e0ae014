// Fetching a file from Kubo by Bitswap: Carport beside a second Kubo, in turns.
import { execFileSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { appendFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { hasKubo, newKubo } from '#test/kubo'
import { median, milliseconds, row } from './load.ts'
import { startProduct } from './product.ts'

const BYTES = Number(process.env.BENCH_BYTES ?? 1e9)
const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 3)

export default async function fetchFromKubo() {
  if (!hasKubo()) return
  const product = await startProduct(undefined, { CARPORT_FETCH: 'true', CARPORT_ALLOW_NETWORKS: '127.0.0.1/32' })
  const [source, second] = await Promise.all(['source', 'second'].map((name) => newKubo(join(product.folder, name))))
  const daemons = await Promise.all([source.daemon(), second.daemon()])
  const origin = await source.address()
  await second.ipfs('swarm', 'connect', origin)

  const [samples, path, memory] = [[], join(product.folder, 'input'), [product.megabytes()]]
  for (let round = 0; round < ROUNDS; round++) {
    for (let size = 0; size < BYTES; size += 1e7) appendFileSync(path, randomBytes(1e7))
    const root = String(await source.ipfs('add', '-Q', path)).trim()
    rmSync(path)
    const user = await product.user()
    execFileSync('sync')
    const theirs = await milliseconds(() => second.ipfs('pin', 'add', root))
    execFileSync('sync')
    const sampler = setInterval(() => memory.push(product.megabytes()), 500)
    const ours = await milliseconds(() => user.cli('add', root, '--origin', origin, '--json'))
    clearInterval(sampler)
    samples.push([ours, theirs])
  }
  const of = (figure) => median(samples.map(figure)).toFixed(2)
  row(`median of ${ROUNDS} rounds`, 'Carport', 'Kubo', 'ratio')
  row(
    `fetch ${BYTES / 1e6} MB from Kubo, s`,
    ...[([ours]) => ours / 1000, ([, theirs]) => theirs / 1000, ([ours, theirs]) => ours / theirs].map(of),
  )
  row('memory before and at most, MB', memory[0].toFixed(0), Math.max(...memory).toFixed(0))
  await Promise.all(daemons.map(({ stop }) => stop()))
  await product.remove()
}
