import { randomBytes } from 'node:crypto'
import { getRequestListener } from '@hono/node-server'
import { Registry } from 'prom-client'
import { expect, onTestFinished } from 'vitest'
import { DAY, decodeResponse, encodeRequest, HOUR, issue, issueTrustGrant } from '#protocol'
import { createLog, DialGuard, listenHttp, openDatabase } from '#server'
import { createUploadService, openDiskStore, openS3Store } from '#upload'
import { backgroundJobs } from '../../apps/upload/src/jobs/schedule.ts'
import { expectedCounters } from '../../apps/upload/src/ledger/reports.ts'
import { freshDatabaseUrl } from './database.ts'
import { content, newKey } from './keys.ts'
import { scratchFolder } from './scratch.ts'

const unique = () => randomBytes(6).toString('hex')

/** Every counter that differs from the rows that it counts. */
const imbalances = (sql) => sql`
  with entries as (
    select distinct account::text, digest, upload is null as ok, private from upload.holdings
    union all select project::text, digest, true, true from upload.project_packs),
  sums as (
    select a.id::text, array[a.used, a.reserved, a.pending, a.trashed] as counted,
      array[e.used, e.reserved, e.pending, e.trashed] as rows
    from upload.accounts a, lateral (${expectedCounters(sql, sql`a.id`)}) e
    union all
    select encode(digest, 'hex'), array[coalesce(c.holders, 0)]::bigint[], array[count(e.account)]
    from upload.contents c full join (select * from entries where ok) e using (digest) group by digest, c.holders)
  select * from (
    select * from sums
    union all
    select encode(digest, 'hex'), array[private_holders, trashed]::bigint[], array[
      (select count(*) from entries e where e.digest = c.digest and ok and private),
      (select count(*) from upload.trash t where t.digest = c.digest and removed is not null)]
    from upload.contents c
    union all
    select id, array[stored_bytes, stored_blocks, live_bytes, trashed_bytes, versions], array[
      (select coalesce(sum(size), 0) from upload.project_packs where project = seq),
      (select count(*) from upload.project_blocks where project = seq),
      (select coalesce(sum(stored), 0) from upload.project_blocks where project = seq and live > 0),
      (select coalesce(sum(stored), 0) from upload.project_blocks where project = seq and live = 0 and trashed > 0),
      (select count(*) from upload.project_versions where project = seq and removed is null)]
    from upload.projects
    union all
    select identity, array[coalesce(max(used), 0)], array[coalesce(sum(size), 0)]::bigint[] from upload.budgets full join (
      select distinct account, digest, upload, size, unnest(budgets) as identity from upload.holdings) h using (account, identity)
    group by identity) all_sums
  where counted <> rows`

/**
 * An upload service on real Postgres, whose clock only the test moves and whose background work only the test runs. With `s3`
 * (from `startS3`) it has a bucket of its own. When the test ends, its counters must equal the sums of its rows.
 */
export async function testUpload({ s3 = undefined, balanced = true, ...overrides } = {}) {
  const [signer, verifier, databaseUrl] = await Promise.all([newKey(), newKey(), freshDatabaseUrl({ migrated: true })])
  const trustGrant = await issueTrustGrant(signer, verifier.did())
  const [folder, secret, bucket] = [scratchFolder(), randomBytes(32), `test-${unique()}`]
  const clock = {
    time: Math.floor(Date.now() / 1000) * 1000,
    advance(ms) {
      clock.time += ms
    },
  }
  const logs = []
  const log = createLog('debug', { write: (line) => logs.push(line) })

  /** A token that lasts an hour, unless `options` say otherwise. */
  const token = (issuer, audience, capabilities, options = {}) =>
    issue({
      issuer,
      audience: audience.did?.() ?? audience,
      capabilities: [capabilities].flat(),
      expires: clock.time + HOUR,
      ...options,
    })

  /** What a verifier would give `key`: the return UCAN, with the claim and the trust grant. */
  async function attest(key, as, { by = verifier, trust = [trustGrant], audience = key } = {}) {
    const capability = { can: 'access/identify', with: key.did(), as }
    return token(by, audience, capability, { proofs: [await token(key, by, capability), ...trust] })
  }

  /** The attestation of a confirmed operation. `claimed` is what the key had asked for. */
  async function confirm(key, operation, { by = verifier, trust = [trustGrant], claimed = operation } = {}) {
    return token(by, key, operation, { proofs: [await token(key, by, claimed), ...trust] })
  }

  async function replica(changes = {}) {
    const database = openDatabase(databaseUrl, { connections: 6, connectTimeout: 60 })
    const listener = await listenHttp(
      { host: '127.0.0.1', port: 0, setting: 'none' },
      (request, response) => handle(request, response),
      (...upgrade) => service.upgrade(...upgrade),
    )
    const url = `http://127.0.0.1:${listener.port}`
    const store = s3
      ? await openS3Store({ ...s3, bucket, forcePathStyle: true, credentials: { ...s3 }, log })
      : await openDiskStore({ folder, url, secret })
    const options = {
      ...{ database, store, signer, log, metrics: new Registry(), now: () => clock.time },
      ...{ quota: 1_000_000, walletQuota: 0, requireSize: false, gracePeriod: DAY, keySignupsPerHour: 100 },
      ...{ url, partBytes: 5 * 2 ** 20, libp2pListen: [], trashPeriod: overrides.gracePeriod ?? DAY },
      ...{ libp2pSeed: randomBytes(32), dialGuard: new DialGuard(['127.0.0.0/8']), tempFolder: `${folder}/incoming` },
      network: { fetch: false, fetchTimeout: 600_000, dhtBootstrap: [], announce: [] },
      gateway: { enabled: true, maxAge: 300_000, subdomainUrl: `http://localhost:${listener.port}` },
      ...{ trustedProxies: [], trustedVerifiers: [], mailDomains: [], trustGrants: [trustGrant] },
      verifiers: [{ did: verifier.did(), url: 'https://verifier.example.org' }],
      ...overrides,
      ...changes,
    }
    // A loaded machine must not turn a small upload into `unavailable`.
    options.tuning = { verifyTimeout: 60_000, ...options.tuning }
    const service = await createUploadService(options)
    const handle = getRequestListener(service.app.fetch, { overrideGlobalObjects: false })
    const { deps } = service
    onTestFinished(async () => {
      await Promise.all([service.stop(), listener.close()])
      store.close()
      await database.close()
    })

    const post = (body, headers = {}) => fetch(url, { method: 'POST', body, headers })

    /** The results of all operations, in order; a grant is attached to its result as `grant`. */
    async function send(ucans, { omit = undefined, headers = {} } = {}) {
      const response = await post(encodeRequest([ucans].flat(), omit), headers)
      if (response.status !== 200) throw new Error(`HTTP ${response.status}: ${await response.text()}`)
      const decoded = decodeResponse(new Uint8Array(await response.arrayBuffer()))
      return [ucans].flat().flatMap(({ capabilities }) =>
        capabilities.map((capability) => {
          const result = decoded.result(capability)
          const granted = capability.can === 'access/authorize' && result?.ucan
          return granted ? Object.defineProperty(result, 'grant', { value: decoded.ucan(result.ucan) }) : result
        }),
      )
    }
    const invoke = async (key, capability, ...proofs) =>
      (await send(await token(key, signer, capability, { proofs })))[0]

    /** A key with its grant, and shorthands for what it does on this replica. */
    function user({ key, as, grant }) {
      const did = key.did()
      const run = (can, fields = {}) => invoke(key, { can, with: did, ...fields }, grant)
      const add = ({ link, size }, fields = {}) => run('store/add', { link, size, ...fields })
      return {
        ...{ key, did, as, grant, run, add },
        sign: (capabilities, options = {}) => {
          const own = [capabilities].flat().map((capability) => ({ with: did, ...capability }))
          return token(key, signer, own, { proofs: [grant], ...options })
        },
        /** For the reads whose invocation must be short-lived. */
        runBriefly: async (can, fields = {}) =>
          (await send(await token(key, signer, { can, with: did, ...fields }, { expires: clock.time + 60_000 })))[0],
        remove: ({ link }) => run('store/remove', { link }),
        get: ({ link }) => run('store/get', { link }),
        info: () => run('account/info'),
        /** Add, PUT, and Add again. */
        async store(car = content(), fields = {}) {
          const { to } = await add(car, fields)
          if (to) expect((await put(to, car.bytes)).status).toBe(200)
          expect(await add(car, fields)).toMatchObject({ can: 'ok/add' })
          return car
        },
      }
    }

    /** Identifies a key, new unless given, and authorizes it. */
    async function join(as = `mailto:${unique()}@example.org`, given = undefined) {
      const key = given ?? (await newKey())
      expect(await send(await attest(key, as))).toMatchObject([{ can: 'ok/identify' }])
      const { grant } = await invoke(key, { can: 'access/authorize', with: key.did() })
      return user({ key, as, grant })
    }

    /** Runs all background work until nothing is due. */
    async function runJobs() {
      for (const job of backgroundJobs(deps)) while (await job.run(new AbortController().signal));
    }
    const download = ({ link }, init = {}) => fetch(`${url}/car/${link}`, init)
    return { url, database, sql: database.sql, store, deps, service, post, send, invoke, user, join, runJobs, download }
  }

  const first = await replica()
  if (balanced) onTestFinished(async () => expect([...(await imbalances(first.sql))]).toEqual([]))
  return {
    ...first,
    signer,
    verifier,
    trustGrant,
    clock,
    logs,
    folder,
    bucket,
    databaseUrl,
    token,
    attest,
    confirm,
    replica,
    put,
  }
}

export const put = (to, body, init = {}) => fetch(to, { method: 'PUT', body, duplex: 'half', ...init })

export const bytesOf = async (response) => new Uint8Array(await (await response).arrayBuffer())
