// One account's small read, while another fetches many zips of a large folder.
import { randomBytes } from 'node:crypto'
import { mkdirSync, writeFileSync } from 'node:fs'
import { get } from 'node:http'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { median, milliseconds, percentile, post, repeat, row } from './load.ts'
import { startProduct } from './product.ts'

const FILES = Number(process.env.BENCH_FILES ?? 100_000)
const ZIPS = 56
const READS = 200

async function timeReads(url: string): Promise<number[]> {
  const times = []
  while (times.length < READS) {
    await sleep(20)
    times.push(
      await milliseconds(async () => {
        const body = await post(url, undefined, 'GET', {})
        if (body.length !== 300) throw new Error(`Something else came back: ${body.subarray(0, 200)}`)
      }),
    )
  }
  return times
}

/** Fetches the zips again and again from another loopback address, which counts as another client. */
function fetchZips(url: string) {
  const [requests, progress] = [new Set<ReturnType<typeof get>>(), { bytes: 0, isStopped: false }]
  const fetchOne = () =>
    new Promise((resolve, reject) => {
      const request = get(url, { agent: false, localAddress: '127.0.0.2' }, (response) => {
        if (response.statusCode !== 200) reject(new Error(`A zip was answered with ${response.statusCode}`))
        response.on('data', ({ length }) => (progress.bytes += length)).on('end', resolve)
        response.on('error', fail)
      })
      const fail = (error) => (progress.isStopped ? resolve(undefined) : reject(error))
      requests.add(request.on('error', fail))
    })
  const done = repeat(ZIPS, async () => {
    while (!progress.isStopped) await fetchOne()
  })
  async function stop() {
    progress.isStopped = true
    for (const request of requests) request.destroy()
    await done
  }
  return { progress, stop }
}

export default async function fairness() {
  const product = await startProduct()
  const [heavy, light] = [await product.user(), await product.user()]
  const [folder, file] = [join(product.folder, 'large'), join(product.folder, 'small.json')]
  mkdirSync(folder)
  for (let n = 0; n < FILES; n++) writeFileSync(join(folder, `${n}.json`), randomBytes(300))
  writeFileSync(file, randomBytes(300))
  const urlOf = async (user, path) => `${product.url}/ipfs/${JSON.parse(await user.cli('add', path, '--json')).root}`
  const [zipUrl, fileUrl] = [`${await urlOf(heavy, folder)}?format=zip`, `${await urlOf(light, file)}/small.json`]

  const idle = await timeReads(fileUrl)
  const [zips, began] = [fetchZips(zipUrl), performance.now()]
  const loaded = await timeReads(fileUrl)
  const megabytesPerSecond = zips.progress.bytes / 1000 / (performance.now() - began)
  await zips.stop()

  row("another account's small read", 'median ms', 'p99 ms', 'times idle')
  for (const [name, times] of Object.entries({ idle, [`beside ${ZIPS} zips of ${FILES} files`]: loaded })) {
    row(name, median(times).toFixed(1), percentile(times, 0.99).toFixed(1), (median(times) / median(idle)).toFixed(1))
  }
  row('the zips together, MB a second', megabytesPerSecond.toFixed(1))
  await product.remove()
}
