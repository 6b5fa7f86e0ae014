import { once } from 'node:events'
import { buffer } from 'node:stream/consumers'
import { getRequestListener } from '@hono/node-server'
import { simpleParser } from 'mailparser'
import { Registry } from 'prom-client'
import { SMTPServer } from 'smtp-server'
import { expect, onTestFinished } from 'vitest'
import { decodeResponse, encodeRequest, HOUR, issue, issueTrustGrant, ResponseWriter, unarchive } from '#protocol'
import { createLog, listenHttp, migrate, openDatabase } from '#server'
import { createVerifier } from '#verifier'
import { freshDatabaseUrl } from './database.ts'
import { alice, newKey } from './keys.ts'
import { scratchFolder } from './scratch.ts'

const loopback = { host: '127.0.0.1', port: 0, setting: 'none' }

/** A real SMTP server that can be taken down, and told to refuse or to hang. */
async function startSmtp() {
  let server: SMTPServer
  const answer = (responseCode) => responseCode && Object.assign(new Error('No'), { responseCode })
  const smtp = {
    port: 0,
    mails: [],
    refuse: {},
    /** Takes a mail but never says so. */
    hang: false,
    async up() {
      server = new SMTPServer({
        disabledCommands: ['STARTTLS'],
        disableReverseLookup: true,
        allowInsecureAuth: true,
        closeTimeout: 1,
        onAuth: (_auth, _session, done) => done(answer(smtp.refuse.login), { user: 'carport' }),
        onMailFrom: (_from, _session, done) => done(answer(smtp.refuse.sender)),
        onRcptTo: (_to, _session, done) => done(answer(smtp.refuse.recipient)),
        async onData(stream, { envelope }, done) {
          const to = envelope.rcptTo.map(({ address }) => address)
          const parsed = await simpleParser(stream)
          const link = parsed.text.match(/http\S+/)?.[0]
          const refusal = answer(smtp.refuse.data)
          if (refusal) return done(Object.assign(refusal, { message: `Spam: ${link.slice(7)}` }))
          smtp.mails.push({ ...parsed, envelope: to, link })
          if (!smtp.hang) done()
        },
      }).on('error', () => {})
      await once(server.listen(smtp.port, '127.0.0.1'), 'listening')
      smtp.port = server.server.address().port
    },
    down: () => new Promise((resolve) => server.close(resolve)),
  }
  await smtp.up()
  onTestFinished(smtp.down)
  return smtp
}

/** Stands where the upload service would: gives the queued answers (a status or a `can`), and then `ok/identify`. */
async function startService() {
  const [received, answers] = [[], []]
  const listener = await listenHttp(loopback, async (request, response) => {
    const ucan = unarchive(await buffer(request))
    const can = answers.shift() ?? 'ok/identify'
    received.push(ucan)
    if (can === 'hang up') return request.socket.destroy()
    if (typeof can === 'number') return response.writeHead(can).end()
    const results = new ResponseWriter()
    results.set(ucan.capabilities[0], { can, message: '' })
    response.end(results.encode('application/vnd.ipld.car'))
  })
  onTestFinished(listener.close)
  return { received, answers, url: `http://127.0.0.1:${listener.port}` }
}

/** A verifier on real Postgres and SMTP, whose clock only the test moves. `replica` starts one more. */
export async function testVerifier({ start = true, via = async (url) => url, ...overrides } = {}) {
  const [signer, serviceKey, smtp, service] = await Promise.all([newKey(), newKey(), startSmtp(), startService()])
  const trustGrant = await issueTrustGrant(serviceKey, signer.did())
  const databaseUrl = await via(await freshDatabaseUrl())
  const clock = { time: Date.UTC(2030, 0, 1) }
  const logs = []

  async function replica(run = true) {
    const database = openDatabase(databaseUrl, { connectTimeout: 60 })
    await migrate(database, 'verifier', 'drizzle/verifier')
    const listener = await listenHttp(loopback, (request, response) => handle(request, response))
    const url = `http://127.0.0.1:${listener.port}`
    const verifier = await createVerifier({
      database,
      log: createLog('debug', { write: (line) => logs.push(line) }),
      metrics: new Registry(),
      now: () => clock.time,
      trustedProxies: ['127.0.0.1'],
      signer,
      trustGrant,
      url,
      service: { did: serviceKey.did(), url: 'https://upload.example.org/', internalUrl: service.url },
      smtpUrl: `smtp://carport:secret@127.0.0.1:${smtp.port}`,
      mailFrom: 'Carport <carport@example.org>',
      webRoot: scratchFolder(),
      storageOrigins: [],
      ...overrides,
    })
    const handle = getRequestListener(verifier.app.fetch, { overrideGlobalObjects: false })
    if (run) verifier.start()
    onTestFinished(() => verifier.stop().then(listener.close).then(database.close))

    async function send(ucan, client = '192.0.2.1') {
      const headers = { 'x-forwarded-for': client }
      const response = await fetch(url, { method: 'POST', body: encodeRequest([ucan]), headers })
      return ucan.capabilities.map(decodeResponse(new Uint8Array(await response.arrayBuffer())).result)
    }
    const ask = async ({ client = undefined, ...options } = {}) => (await send(await claim(options), client))[0]
    return { ...verifier, url, database, send, ask, at: (link) => url + new URL(link).pathname }
  }

  const claim = ({ key = alice, as = 'mailto:alice@example.org', ...options } = {}) =>
    issue({
      issuer: key,
      audience: signer.did(),
      capabilities: [{ can: 'access/identify', with: key.did(), as }],
      expires: clock.time + 2 * HOUR,
      ...options,
    })

  /** The nth mail, once it has come. */
  async function mail(nth = 1) {
    await expect.poll(() => smtp.mails.length).toBeGreaterThanOrEqual(nth)
    return smtp.mails[nth - 1]
  }

  const first = await replica(start)
  const { sql } = first.database
  const outbox = () => sql`select attempts, due from verifier.outbox`
  return {
    ...first,
    ...{ signer, serviceKey, trustGrant, smtp, service, clock, logs, sql, replica, claim, mail },
    /** Asks, and waits for the mail. */
    async begin(options = {}) {
      const nth = smtp.mails.length + 1
      return { ...(await first.ask(options)), link: (await mail(nth)).link }
    },
    drained: () => expect.poll(outbox).toHaveLength(0),
    /** Waits until a job has failed so often and is put off, then moves the clock to its next attempt. */
    async failed(attempts, mend = () => {}) {
      const putOff = async () =>
        (await outbox()).find((job) => job.attempts === attempts && job.due <= clock.time + 30_000)
      await expect.poll(putOff).toBeDefined()
      await mend()
      clock.time = (await putOff()).due
    },
  }
}

export const answer = (link, fields) => fetch(link, { method: 'POST', body: new URLSearchParams(fields) })

export const otherThan = (code) => (code === '000000' ? '000001' : '000000')

export async function outcome(poll) {
  const response = await fetch(poll)
  if (response.status === 200) return unarchive(new Uint8Array(await response.arrayBuffer()))
  return { status: response.status, ...(await response.json()) }
}
