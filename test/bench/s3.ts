// The S3 store, beside a plain PUT and GET of the same bytes. It starts radosgw, unless S3_ENDPOINT names a server.
import { execFileSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { GetObjectCommand, PutObjectCommand, S3Client } from '@aws-sdk/client-s3'
import { getSignedUrl } from '@aws-sdk/s3-request-presigner'
import { run } from '#test/process'
import { freePort } from '../../apps/cli/src/serve/free-port.ts'
import { median, milliseconds, row } from './load.ts'
import { startProduct } from './product.ts'

const ROUNDS = 3

/** Passes connections on, and counts the requests in them. */
async function countingRelay(endpoint) {
  const relay = { requests: 0, url: '' }
  const { hostname, port } = new URL(endpoint)
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: hostname, port: Number(port), noDelay: true })
    client.on(
      'data',
      (chunk) =>
        (relay.requests += Number(/^(GET|PUT|POST|HEAD|DELETE) \/bench/.test(chunk.toString('latin1', 0, 16)))),
    )
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ])
      from.on('error', () => to.destroy()).pipe(to)
  })
  await once(server.listen(0, '127.0.0.1').unref(), 'listening')
  return Object.assign(relay, { url: `http://127.0.0.1:${server.address().port}` })
}

/** Milliseconds until the first byte, and until the last. */
const curl = async (...args) =>
  (await run(['curl', '-sf', '-o', '/dev/null', '-w', '%{time_starttransfer} %{time_total}', ...args]))
    .split(' ')
    .map((seconds) => 1000 * Number(seconds))

async function measure(folder) {
  const { S3_ENDPOINT: endpoint, AWS_REGION: region } = process.env
  const relay = await countingRelay(endpoint)
  Object.assign(process.env, {
    S3_ENDPOINT: relay.url,
    S3_BUCKET: 'bench',
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
  })
  const product = await startProduct()
  const [user, path] = [await product.user(), join(folder, 'input')]
  const client = new S3Client({
    endpoint: relay.url,
    region,
    forcePathStyle: true,
    requestChecksumCalculation: 'WHEN_REQUIRED',
  })
  const plain = (Command) => getSignedUrl(client, new Command({ Bucket: 'bench', Key: 'plain' }))
  async function counted(work) {
    // Whatever the last step left to background work.
    await sleep(500)
    const before = relay.requests
    return [await work(), relay.requests - before]
  }

  row(`ms, median of ${ROUNDS}`, 'Carport', 'plain', 'S3 requests')
  for (const [name, size] of [
    ['100 kB', 1e5],
    ['256 MB', 256e6],
  ]) {
    const rounds = []
    for (let round = 0; round < ROUNDS; round++) {
      writeFileSync(path, randomBytes(size))
      let url = ''
      const [add, adds] = await counted(() =>
        milliseconds(async () => ({ url } = JSON.parse(await user.cli('add', path, '--json')))),
      )
      const [, put] = await curl('-T', path, await plain(PutObjectCommand))
      const [[first, last], reads] = await counted(() => curl(url))
      const [plainFirst, plainLast] = await curl(await plain(GetObjectCommand))
      if (!Buffer.from(await (await fetch(url)).arrayBuffer()).equals(readFileSync(path)))
        throw new Error('Other bytes came back')
      rounds.push({
        'carport add': [add, put, adds],
        'first byte': [first, plainFirst],
        'whole file': [last, plainLast, reads],
      })
    }
    for (const [step, cells] of Object.entries(rounds[0])) {
      row(`${name}: ${step}`, ...cells.map((_, at) => median(rounds.map((round) => round[step][at])).toFixed(0)))
    }
  }
  await product.remove()
}

export default async function s3() {
  const [folder, settings] = [mkdtempSync(join(tmpdir(), 'carport-bench-')), { ...process.env }]
  const server = (...args) => String(execFileSync('bash', ['test/support/s3-server', ...args]))
  if (!settings.S3_ENDPOINT) {
    for (const [, name, value] of server('start', join(folder, 's3'), String(await freePort())).matchAll(
      /^export (\w+)=(.*)$/gm,
    ))
      process.env[name] = value
  }
  await measure(folder).finally(() => {
    if (!settings.S3_ENDPOINT) server('stop', join(folder, 's3'))
    rmSync(folder, { recursive: true, force: true })
    process.env = settings
  })
}
