// The built product with its default settings, in a process of its own.

import { execFile, execFileSync, spawn } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { chmodSync, mkdtempSync, openSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import { contentLink, decodeResponse, encodeRequest, formatProof, generateKey, HOUR, issue, parseKey } from '#protocol'
import { newKey } from '#test/keys'
import { builtCommand } from '#test/process'
import { freePort } from '../../apps/cli/src/serve/free-port.ts'
import { runningPostgresUrl } from '../../apps/cli/src/serve/postgres/index.ts'

export const newAdd = () => ({ can: 'store/add', link: contentLink(randomBytes(32)), size: 1000 })

export const megabytesOf = ({ pid }) => (Number(execFileSync('ps', ['-o', 'rss=', '-p', String(pid)])) * 1024) / 1e6

export async function startProduct(command?: string[], settings = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'carport-bench-'))
  chmodSync(folder, 0o755)
  const [attester, ports] = [await newKey(), new Set<number>()]
  while (ports.size < 4) ports.add(await freePort())
  const [CARPORT_UPLOAD_PORT, CARPORT_VERIFIER_PORT, CARPORT_SMTP_PORT, CARPORT_INBOX_PORT] = [...ports].map(String)
  const env = {
    ...process.env,
    ...{ CARPORT_UPLOAD_PORT, CARPORT_VERIFIER_PORT, CARPORT_SMTP_PORT, CARPORT_INBOX_PORT },
    CARPORT_DATA_DIR: join(folder, 'data'),
    CARPORT_TRUSTED_VERIFIERS: attester.did(),
    AWS_EC2_METADATA_DISABLED: 'true',
    ...settings,
  }
  const url = `http://127.0.0.1:${CARPORT_UPLOAD_PORT}`
  const carport = await builtCommand()
  const [program, ...args] = command ?? [process.execPath, carport, 'serve']
  const log = join(folder, 'log')
  let child: ReturnType<typeof spawn>
  const isHealthy = (port) =>
    fetch(`http://127.0.0.1:${port}/health`).then(
      ({ ok }) => ok,
      () => false,
    )

  async function start() {
    const output = openSync(log, 'a')
    child = spawn(program, args, { env, detached: true, stdio: ['ignore', output, output] })
    while (!((await isHealthy(CARPORT_UPLOAD_PORT)) && (await isHealthy(CARPORT_VERIFIER_PORT)))) {
      if (child.exitCode !== null) throw new Error(readFileSync(log, 'utf8').slice(-2000))
      await sleep(20)
    }
  }
  const signal = () => child.exitCode === null && process.kill(-child.pid, 'SIGTERM')
  const stop = async () => signal() && once(child, 'exit')
  process.on('exit', signal)
  await start()
  const { did } = await (await fetch(`${url}/info`)).json()

  const sign = (issuer, capabilities, proofs = [], audience = did) =>
    issue({ issuer, audience, capabilities, proofs, expires: Date.now() + HOUR })

  async function send(ucan) {
    const response = await fetch(url, { method: 'POST', body: encodeRequest([ucan]) })
    const decoded = decodeResponse(new Uint8Array(await response.arrayBuffer()))
    const result = decoded.result(ucan.capabilities[0])
    if (result?.can.startsWith('error/')) throw new Error(result.message)
    return result?.ucan ? decoded.ucan(result.ucan) : result
  }

  /** A new account. */
  async function user() {
    const secret = await generateKey()
    const key = parseKey(secret)
    const as = `mailto:${randomBytes(8).toString('hex')}@example.org`
    const identify = [{ can: 'access/identify', with: key.did(), as }]
    await send(await sign(attester, identify, [await sign(key, identify, [], attester.did())]))
    const grant = await send(await sign(key, [{ can: 'access/authorize', with: key.did() }]))
    const token = (...capabilities) =>
      sign(
        key,
        capabilities.map((capability) => ({ ...capability, with: key.did() })),
        [grant],
      )
    const request = async (...capabilities) => encodeRequest([await token(...capabilities)])
    const login = { CARPORT_SERVICE: url, CARPORT_KEY: secret, CARPORT_PROOF: formatProof(grant) }
    /** What the built `carport` prints on standard output. */
    const cli = async (...args) =>
      (await promisify(execFile)(process.execPath, [carport, ...args], { env: login, maxBuffer: 2 ** 26 })).stdout
    return { key, grant, login, cli, request, run: async (capability) => send(await token(capability)) }
  }

  return {
    ...{ url, did, folder, env, start, stop, sign, user },
    databaseUrl: async () => process.env.DATABASE_URL ?? (await runningPostgresUrl(join(folder, 'data/postgres'))),
    megabytes: () => megabytesOf(child),
    async whenHealthy(other) {
      while (!(await isHealthy(new URL(other).port))) await sleep(20)
    },
    pid: () => child.pid,
    async remove() {
      await stop()
      rmSync(folder, { recursive: true, force: true })
    },
  }
}
