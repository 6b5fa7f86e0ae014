import { expect, test } from 'vitest'
import { toSettings } from '#server'
import { plain, startSmtpServer } from '#test/smtp'
import { isPermanentRefusal } from './refusal.ts'
import { sendMail } from './send.ts'

const mail = { to: 'alice@example.org', subject: 'Hello', text: 'Hi', html: 'Hi' }
const send = (smtpUrl, url = 'https://files.example.org') =>
  sendMail({ smtpUrl, url, mailFrom: 'carport@example.org' }, mail, new AbortController().signal)
const failureOf = (smtpUrl) => send(smtpUrl).catch((error) => error)

test.each(['smtps', 'smtp'])('%s: mail goes by TLS, and waits while the certificate is not trusted', async (scheme) => {
  const { sessions, at } = await startSmtpServer({ secure: scheme === 'smtps' })
  const failure = await failureOf(`${scheme}://${at}`)
  expect([failure.message, isPermanentRefusal(failure)]).toEqual([expect.stringContaining('certificate'), false])
  await send(`${scheme}://${at}?tls.rejectUnauthorized=false`)
  expect(sessions).toMatchObject([{ secure: true, user: 'carport p#ss' }])
})

test('with requireTLS, mail waits rather than go in the clear', async () => {
  const { sessions, at } = await startSmtpServer(plain)
  const failure = await failureOf(`smtp://${at}?requireTLS=true`)
  expect([failure.code, isPermanentRefusal(failure), sessions]).toEqual(['ETLS', false, []])
})

test('a scheme that does not suit the port is told, with what to change', async () => {
  const [open, secure] = [await startSmtpServer(plain), await startSmtpServer({ secure: true })]
  expect((await failureOf(`smtps://${open.at}`)).message).toMatch(/^Port \d+ does not begin with TLS. Use .*requireTLS/)
  expect((await failureOf(`smtp://${secure.at}?greetingTimeout=50`)).message).toMatch(/use the scheme smtps$/)
})

test.each([
  ['https://files.example.org:8443', '', 'files.example.org'],
  ['https://files.example.org', '?name=out.example.org', 'out.example.org'],
  ['http://192.0.2.7', '', '[192.0.2.7]'],
  ['http://[2001:db8::7]', '', '[ipv6:2001:db8::7]'],
])('a verifier at %s%s greets as %s', async (url, query, greeting) => {
  const { sessions, at } = await startSmtpServer(plain)
  await send(`smtp://${at}${query}`, url)
  expect(sessions).toMatchObject([{ greeting }])
})

test('localAddress holds, and a pool leaves no connection open', async () => {
  const { sessions, at, open } = await startSmtpServer(plain)
  for (const _ of [1, 2]) await send(`smtp://${at}?pool=true&localAddress=127.0.0.2`)
  expect(sessions).toMatchObject([{ client: '127.0.0.2' }, { client: '127.0.0.2' }])
  await expect.poll(open).toBe(0)
})

test('a login that is given in pieces arrives as it was written', async () => {
  const { sessions, port } = await startSmtpServer(plain)
  const login = { SMTP_USER: 'me@example.org', SMTP_PASSWORD: '12/34?#%41: é' }
  await send(toSettings({ SMTP_HOST: '127.0.0.1', SMTP_PORT: String(port), ...login }).mail.smtpUrl)
  expect(sessions).toMatchObject([{ user: 'me@example.org 12/34?#%41: é' }])
})

test.each([
  [{ from: '553 5.7.1 Not yours' }, false],
  [{ from: '550 No' }, false],
  [{ to: '554 5.7.1 Relay access denied' }, false],
  [{ data: '550 5.4.5 Enough for today' }, false],
  [{ to: '550 5.1.1 No such mailbox' }, true],
])('the refusal %j is permanent: %s', async (refuse, final) => {
  for (const hidePIPELINING of [false, true]) {
    const { at } = await startSmtpServer({ ...plain, refuse, hidePIPELINING })
    const failure = await failureOf(`smtp://${at}`)
    expect([failure.response, isPermanentRefusal(failure)]).toEqual([Object.values(refuse)[0], final])
  }
})
