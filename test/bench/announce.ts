// Announcing many roots in a DHT of Kubo nodes on loopback, and what that does to a small read meanwhile.
import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import pLimit from 'p-limit'
import postgres from 'postgres'
import { connect } from '#client'
import { dhtServer, hasKubo, newKubo } from '#test/kubo'
import { median, milliseconds, percentile, post, row } from './load.ts'
import { startProduct } from './product.ts'

const ROOTS = Number(process.env.BENCH_ROOTS ?? 100_000)
/** With more than 20, each record goes to only some of them, as on a large network. */
const PEERS = Number(process.env.BENCH_PEERS ?? 24)
const SAMPLES = 20

async function startPeers(folder: string) {
  const peers = []
  while (peers.length < PEERS) {
    const bootstrap = peers.slice(0, 3).map(({ address }) => address)
    const { ipfs, daemon, address } = await newKubo(join(folder, `kubo-${peers.length}`), {}, dhtServer(bootstrap))
    peers.push({ ipfs, ...(await daemon()), address: await address() })
  }
  return peers
}

export default async function announce() {
  if (!hasKubo()) return
  const product = await startProduct(undefined, {
    CARPORT_ALLOW_NETWORKS: '127.0.0.1/32',
    CARPORT_LIBP2P_LISTEN: '/ip4/127.0.0.1/tcp/0',
  })
  const { key, login } = await product.user()
  const client = await connect({ url: product.url, key, proofs: [login.CARPORT_PROOF] })
  const addOne = async () => String((await client.add(new File([randomBytes(300)], 'a'))).root)
  const roots = await pLimit(100).map(Array.from({ length: ROOTS }), addOne)
  client.close()
  const peers = await startPeers(product.folder)

  async function timeReads(isDone: (count: number) => boolean | Promise<boolean>) {
    const times = []
    while (times.length % 25 !== 0 || !(await isDone(times.length))) {
      await sleep(20)
      times.push(await milliseconds(() => post(`${product.url}/ipfs/${roots[0]}/a`, undefined, 'GET', {})))
    }
    return times
  }

  await product.stop()
  Object.assign(product.env, { CARPORT_DHT_BOOTSTRAP: peers[0].address })
  await product.start()
  const [sql, began] = [postgres(await product.databaseUrl(), { max: 1 }), performance.now()]
  const announced = async () => Number((await sql`select count(announced) from upload.announcements`)[0].count)
  const busy = await timeReads(async (count) => count > 0 && (await announced()) >= ROOTS)
  const seconds = (performance.now() - began) / 1000
  const idle = await timeReads((count) => count >= 200)

  const id = (await (await fetch(`${product.url}/info`)).json()).libp2p[0].split('/').at(-1)
  let found = 0
  for (const root of roots.slice(0, SAMPLES))
    if (String(await peers.at(-1).ipfs('routing', 'findprovs', '-n', '1', root)).includes(id)) found++

  row(`${ROOTS} roots to ${PEERS} peers, s`, seconds.toFixed(0))
  row(`found by Kubo, of ${SAMPLES}`, found)
  row('a small read', 'median ms', 'p99 ms')
  for (const [name, times] of Object.entries({ 'while announcing': busy, afterwards: idle }))
    row(name, median(times).toFixed(1), percentile(times, 0.99).toFixed(1))
  await Promise.all([sql.end(), ...peers.map(({ stop }) => stop())])
  await product.remove()
}
