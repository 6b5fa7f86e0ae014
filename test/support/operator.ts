// What the tests of admin commands, replicas and faults do to a running product.
import { execFile } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import postgres from 'postgres'
import { expect } from 'vitest'
import { connect } from '#client'
import { decodeResponse, encodeRequest, HOUR, issue } from '#protocol'
import { content, newKey } from './keys.ts'
import { builtCommand, type Variables } from './process.ts'
import { scratchFolder } from './scratch.ts'
import { readMails } from './stack.ts'

export const newAddress = () => `${randomBytes(6).toString('hex')}@example.org`

/** Runs `carport admin` with these settings. `lines` are the objects that it printed, if it was given --json. */
export async function admin(settings: Variables, ...args: unknown[]) {
  const env = { PATH: process.env.PATH, AWS_EC2_METADATA_DISABLED: 'true', ...settings } as NodeJS.ProcessEnv
  const argv = [await builtCommand(), 'admin', ...args.map(String)]
  const { code, stdout, stderr } = await new Promise((resolve) =>
    execFile(process.execPath, argv, { env, cwd: scratchFolder() }, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    ),
  )
  const lines = args.includes('--json') ? (stdout.match(/.+/g) ?? []).map((line) => JSON.parse(line)) : []
  return { code, stdout, stderr, lines, json: lines[0] }
}

/** Every counter equals its rows, and every row has its bytes and all bytes their row. */
export async function expectSound(settings: Variables) {
  const { lines } = await admin(settings, 'check', 'usage', 'bytes', '--hash', '--json')
  const clean = { status: 'ok', faults: [], warnings: [] }
  expect(lines).toMatchObject([clean, clean])
}

export async function query(url: string, statement: string, parameters: unknown[] = []) {
  const sql = postgres(url, { max: 1, prepare: false, onnotice: () => {} })
  return [...(await sql.unsafe(statement, parameters).finally(() => sql.end()))]
}

export const s3Settings = ({ endpoint, region, accessKeyId, secretAccessKey }) => ({
  S3_BUCKET: `test-${randomBytes(6).toString('hex')}`,
  S3_ENDPOINT: endpoint,
  AWS_REGION: region,
  AWS_ACCESS_KEY_ID: accessKeyId,
  AWS_SECRET_ACCESS_KEY: secretAccessKey,
})

export const token = (issuer, audience: string, capability, proofs = []) =>
  issue({ issuer, audience, capabilities: [capability], expires: Date.now() + HOUR, proofs })

/** The result of one token, with no retry. A grant is attached as `grant`; a refused request gives its error. */
export async function post(url: string, ucan, omit?) {
  const response = await fetch(url, { method: 'POST', body: encodeRequest([ucan], omit) })
  if (response.status !== 200) return { ...(await response.json()), status: response.status }
  const decoded = decodeResponse(new Uint8Array(await response.arrayBuffer()))
  const result = decoded.result(ucan.capabilities[0])
  return result?.can === 'ok/authorize' ? { ...result, grant: decoded.ucan(result.ucan) } : result
}

export const put = (to: string, body) => fetch(to, { method: 'PUT', body, duplex: 'half' })

/** The bytes of a CAR, or the status of the refusal. */
export async function download(url: string, { link }) {
  const response = await fetch(`${url}/car/${link}`)
  const bytes = new Uint8Array(await response.arrayBuffer())
  return response.ok ? bytes : response.status
}

export async function expectReadable(url: string, car) {
  const bytes = await download(url, car)
  expect(typeof bytes === 'number' ? bytes : Buffer.compare(bytes, car.bytes), String(car.link)).toBe(0)
}

/** Does what a person does with the newest of `count` mails. */
export async function confirmMail(inboxUrl: string, { email, code }, count = 1) {
  const { link } = (await readMails(inboxUrl, email, count)).at(-1)
  expect((await fetch(link, { method: 'POST', body: new URLSearchParams({ code }) })).status).toBe(200)
}

/** An identified key with its grant, and what it does at `url`: each call is one request. */
export async function member(url: string, key, service: string) {
  const did = key.did()
  const { grant } = await post(url, await token(key, service, { can: 'access/authorize', with: did }))
  function at(url: string) {
    const run = async (can: string, fields = {}) =>
      post(url, await token(key, service, { can, with: did, ...fields }, [grant]))
    const add = ({ link, size }) => run('store/add', { link, size })
    return {
      ...{ key, did, grant, service, run, add, at },
      remove: ({ link }) => run('store/remove', { link }),
      info: () => run('account/info'),
      async store(car = content()) {
        const { to } = await add(car)
        if (to) expect((await put(to, car.bytes)).status).toBe(200)
        await expect.poll(() => add(car)).toMatchObject({ can: 'ok/add' })
        return car
      },
    }
  }
  return at(url)
}

/** A new key, or the given one, signed up by mail. `mails` is the number that the address will then have had. */
export async function signUp(
  { uploadUrl, verifierUrl, inboxUrl },
  address = newAddress(),
  mails = 1,
  given = undefined,
) {
  const key = given ?? (await newKey())
  const client = await connect({ url: verifierUrl, key })
  const signup = await client.signup(address)
  await confirmMail(inboxUrl, signup, mails)
  await client.waitForSignup(signup)
  return { ...(await member(uploadUrl, key, client.service.did)), address }
}

/** What `verifier` would give `key` once it had proved the address. */
export async function attestation(verifier, key, as: string, proofs = []) {
  const capability = { can: 'access/identify', with: key.did(), as }
  return token(verifier, key.did(), capability, [await token(key, verifier.did(), capability), ...proofs])
}
