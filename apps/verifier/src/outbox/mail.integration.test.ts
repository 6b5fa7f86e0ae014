import { expect, test } from 'vitest'
import { HOUR, MINUTE } from '#protocol'
import { answer, outcome, testVerifier } from '#test/verifier'

test('a mail waits while SMTP is down, has no login, says 4xx or refuses the sender, and then goes once', async () => {
  const { ask, smtp, mail, failed, drained } = await testVerifier()
  await smtp.down()
  const { code } = await ask()
  await failed(1, () => Object.assign(smtp, { refuse: { login: 535 } }).up())
  await failed(2, () => Object.assign(smtp, { refuse: { recipient: 451 } }))
  await failed(3, () => Object.assign(smtp, { refuse: { sender: 553 } }))
  await failed(4, () => Object.assign(smtp, { refuse: {} }))
  await drained()
  expect(smtp.mails).toHaveLength(1)
  expect((await answer((await mail()).link, { code })).status).toBe(200)
})

test.each([{ recipient: 550 }, { data: 554 }])(
  'the poll says when a mail is permanently refused: %o',
  async (refuse) => {
    const { ask, smtp, drained, logs } = await testVerifier()
    smtp.refuse = refuse
    expect(await outcome((await ask()).poll)).toMatchObject({ status: 410, state: 'undeliverable' })
    await drained()
    expect(logs.join('')).toContain('permanently refused a mail')
    expect(logs.join('')).not.toMatch(/confirm\/[\w-]{32}/)
  },
)

test('a refused second mail leaves the first link good', async () => {
  const { begin, ask, smtp, drained } = await testVerifier()
  const { link, code } = await begin()
  smtp.refuse = { recipient: 550 }
  await ask()
  await drained()
  expect((await answer(link, { code })).status).toBe(200)
})

test('no mail goes out once its link has expired', async () => {
  const { ask, start, clock, smtp, drained } = await testVerifier({ start: false })
  await ask()
  clock.time += HOUR
  start()
  await drained()
  expect(smtp.mails).toEqual([])
})

test('mail that one replica queued and never sent goes once, though two others compete for it', async () => {
  const { ask, replica, smtp, drained } = await testVerifier({ start: false })
  const addresses = Array.from({ length: 20 }, (_, n) => `${n}@example.org`).sort()
  for (const address of addresses) await ask({ as: `mailto:${address}` })
  for (const { start } of [await replica(false), await replica(false)]) start()
  await drained()
  expect(smtp.mails.flatMap(({ envelope }) => envelope).sort()).toEqual(addresses)
})

test('a replica that dies while sending loses the job with its lease, and both links are good', async () => {
  const { ask, replica, smtp, mail, clock, sql, start, drained } = await testVerifier({ start: false })
  smtp.hang = true
  const { code } = await ask()
  const dying = await replica()
  await mail()
  // Other background work has short transactions of its own.
  const open = () => sql`select from pg_stat_activity where datname = current_database() and state like 'idle in%'`
  await expect.poll(open).toHaveLength(0)
  await dying.database.close()
  await dying.stop()
  expect(await sql`select due from verifier.outbox`).toEqual([{ due: clock.time + MINUTE }])
  smtp.hang = false
  clock.time += MINUTE
  start()
  await drained()
  const [first, second] = smtp.mails.map(({ link }) => link)
  expect((await fetch(second)).status).toBe(200)
  expect((await answer(new URL(new URL(first).pathname, second), { code })).status).toBe(200)
})

test('no token is in the database or the log, and no code in the log', async () => {
  const { begin, smtp, sql, logs } = await testVerifier()
  smtp.hang = true
  const { link, poll, code } = await begin()
  await answer(link, { code })
  await outcome(poll)
  const tables = await sql`select tablename from pg_tables where schemaname = 'verifier'`
  const rows = await Promise.all(tables.map(({ tablename }) => sql`select t::text from verifier.${sql(tablename)} t`))
  const kept = JSON.stringify([rows, logs])
  expect(kept).toContain('alice@example.org')
  for (const token of [link.slice(-32), poll.slice(-32)]) {
    for (const form of [token, Buffer.from(token).toString('hex'), Buffer.from(token, 'base64url').toString('hex')]) {
      expect(kept).not.toContain(form)
    }
  }
  expect(logs.join('')).not.toMatch(new RegExp(`\\b${code}\\b`))
})
