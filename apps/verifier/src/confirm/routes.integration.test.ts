import { expect, test } from 'vitest'
import { DAY, HOUR, MINUTE } from '#protocol'
import { isWellSigned } from '#protocol/verify'
import { alice, bob, mallory } from '#test/keys'
import { answer, otherThan, outcome, testVerifier } from '#test/verifier'

test('opening the link shows the address, the key and the time, never the code, and changes nothing', async () => {
  const { begin, sql } = await testVerifier()
  const { link, code } = await begin()
  const before = await sql`select * from verifier.signups`
  expect((await fetch(link, { method: 'HEAD' })).status).toBe(200)
  await fetch(`${link}?code=${code}&deny=1`)
  const response = await fetch(link)
  const page = await response.text()
  for (const shown of ['alice@example.org', alice.did(), '01 Jan 2030 00:00:00']) expect(page).toContain(shown)
  expect(page).not.toContain(code)
  expect(await sql`select * from verifier.signups`).toEqual(before)
})

test('no page can be framed, cached, referred from or read by another origin', async () => {
  const { begin } = await testVerifier()
  const { link, code } = await begin()
  const responses = [
    await fetch(link),
    await fetch(`${link}x`),
    await answer(link, { code: 'x'.repeat(5000) }),
    await answer(link, { code: otherThan(code) }),
    await answer(link, { code }),
  ]
  expect(responses.map(({ status }) => status)).toEqual([200, 404, 413, 400, 200])
  for (const { headers } of responses) {
    expect(Object.fromEntries(headers)).toMatchObject({
      'cache-control': 'no-store',
      'referrer-policy': 'no-referrer',
      'content-security-policy':
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; base-uri 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'; form-action 'self'",
    })
    expect([headers.get('access-control-allow-origin'), headers.get('set-cookie')]).toEqual([null, null])
  }
})

test('the code gives a return UCAN for a day, with only the confirmed capability, as it was sent', async () => {
  const { send, claim, mail, signer, trustGrant, clock, smtp } = await testVerifier()
  const identify = (as) => ({ can: 'access/identify', with: alice.did(), nb: { as } })
  const capabilities = [identify('mailto:victim@example.org'), identify('mailto:Alice@Example.org')]
  const ucan = await claim({ capabilities })
  const [, { code, poll }] = await send(ucan)
  await mail(2)
  const { link } = smtp.mails.find(({ envelope }) => envelope[0] === 'alice@example.org')
  expect((await answer(link, { code })).status).toBe(200)
  const returned = await outcome(poll)
  expect(returned).toMatchObject({ issuer: signer.did(), audience: alice.did(), expires: clock.time + DAY })
  expect(returned.capabilities).toEqual([capabilities[1]])
  expect(returned.attached.map(({ identity }) => identity)).toEqual([ucan.identity, trustGrant.identity])
  expect(isWellSigned(returned)).toBe(true)
})

test('confirming twice is no error, and a denial comes too late', async () => {
  const { begin } = await testVerifier()
  const { link, code, poll } = await begin()
  await answer(link, { code })
  const { identity } = await outcome(poll)
  expect((await answer(link, { code })).status).toBe(200)
  expect((await answer(link, { deny: '1' })).status).toBe(409)
  expect((await outcome(poll)).identity).toBe(identity)
})

test('four wrong codes and any number of empty ones are forgiven, and so is how the code is typed', async () => {
  const { begin } = await testVerifier()
  const { link, code } = await begin()
  for (let guess = 0; guess < 4; guess++) expect((await answer(link, { code: otherThan(code) })).status).toBe(400)
  for (const body of ['', 'code=', '\0%ff']) expect((await fetch(link, { method: 'POST', body })).status).toBe(400)
  const body = new FormData()
  body.set('code', ` ${code.slice(0, 3)}\u00a0-${code.slice(3, 5)}${String.fromCharCode(0xff10 + Number(code[5]))}\n`)
  expect((await fetch(link, { method: 'POST', body })).status).toBe(200)
})

test('of many guesses at once on two replicas, five count and end the request', async () => {
  const { begin, replica } = await testVerifier()
  const { link, code, poll } = await begin()
  const links = [link, (await replica()).at(link)]
  const guesses = await Promise.all(
    Array.from({ length: 30 }, (_, n) => answer(links[n % 2], { code: otherThan(code) })),
  )
  expect(guesses.map(({ status }) => status).sort()).toEqual([...Array(5).fill(400), ...Array(25).fill(410)])
  expect((await answer(link, { code })).status).toBe(410)
  expect(await outcome(poll)).toMatchObject({ status: 410, state: 'denied' })
})

test('deny ends the request', async () => {
  const { begin } = await testVerifier()
  const { link, code, poll } = await begin()
  expect((await answer(link, { deny: '1', code })).status).toBe(200)
  expect((await answer(link, { code })).status).toBe(410)
  expect(await outcome(poll)).toEqual({ status: 410, state: 'denied', message: expect.stringContaining('Ask again') })
})

test('a link expires after its own hour, while a later one is still valid', async () => {
  const { begin, clock } = await testVerifier()
  const first = await begin()
  clock.time += MINUTE
  const second = await begin()
  clock.time += HOUR - MINUTE
  expect((await fetch(first.link)).status).toBe(410)
  expect((await answer(first.link, { code: first.code })).status).toBe(410)
  expect((await answer(second.link, { code: first.code })).status).toBe(200)
})

test('the poll token is no link, and the link no poll', async () => {
  const { begin } = await testVerifier()
  const { link, code, poll } = await begin()
  expect((await answer(poll.replace('poll', 'confirm'), { code })).status).toBe(404)
  expect((await outcome(link.replace('confirm', 'poll'))).status).toBe(410)
})

test('a reload of the wrong-code page costs no try, and another code from the same form does', async () => {
  const { begin } = await testVerifier()
  const { link } = await begin()
  const triesLeft = async (code) => (await (await answer(link, { code, wrong: '0' })).text()).match(/have (\d) more/)[1]
  expect([await triesLeft('a'), await triesLeft('a'), await triesLeft('b'), await triesLeft('b')]).toEqual([...'4432'])
})

test('only the answer to the confirmation says that the device can use the account', async () => {
  const { begin } = await testVerifier()
  const { link, code } = await begin()
  expect(await (await answer(link, { code })).text()).toContain('can now use')
  const [reopened, denied] = [await (await fetch(link)).text(), await (await answer(link, { deny: '1' })).text()]
  expect(reopened).toContain('This link has been used')
  expect(denied).toContain('too late to deny')
  expect(reopened + denied).not.toMatch(/can now use|alice@/)
})

test.each([
  ['error/unauthorized', 'nothing was changed'],
  [503, 'not done yet'],
])('when the upload service answers %s, the page reports no success', async (result, text) => {
  const { begin, service } = await testVerifier()
  service.answers.push(result)
  const { link, code } = await begin()
  expect(await (await answer(link, { code })).text()).toContain(text)
})

test('each purpose has its own mail, page and attestation, even within one claim', async () => {
  const { send, claim, mail, smtp, sql } = await testVerifier()
  const asker = { with: alice.did(), as: 'mailto:alice@example.org' }
  const capabilities = [
    { can: 'access/identify', ...asker },
    { can: 'confirm/unlink', ...asker, key: mallory.did() },
    { can: 'confirm/unlink', ...asker, key: bob.did() },
  ]
  const [, , { code, poll }] = await send(await claim({ capabilities }))
  await mail(3)
  const { link, subject, text } = smtp.mails.find(({ text }) => text.includes(bob.did()))
  expect(subject).toBe('Confirm unlinking a device from Carport')
  expect(text).not.toMatch(/sign.in/i)
  expect(await (await fetch(link)).text()).toContain(`permanently unlinks Device ${bob.did().slice(-6)}`)
  expect(await (await answer(link, { code })).text()).toContain('Device unlinked')
  expect((await outcome(poll)).capabilities).toEqual([capabilities[2]])
  expect(await sql`select from verifier.signups where state = 'open'`).toHaveLength(2)
})
