import { expect, test } from 'vitest'
import { toSettings } from '#server'
import { plain, startSmtpServer } from '#test/smtp'
import { Findings } from '#upload/admin'
import { checkMail } from './check-mail.ts'

async function check(options, scheme = 'smtp') {
  const { at, sessions, open } = await startSmtpServer({ ...plain, ...options })
  const findings = new Findings()
  const settings = toSettings({ SMTP_URL: `${scheme}://${at}`, MAIL_FROM: 'Carport <carport@example.org>' })
  const said = await checkMail(settings, undefined, findings).catch((error) => error.message)
  expect(sessions).toEqual([])
  await expect.poll(open).toBe(0)
  return [said, ...findings.warnings]
}
const answers = expect.stringMatching(/answers$/)

test.each([{ authOptional: false }, { refuse: { to: '550 5.1.1 No such user' } }])(
  'a server that takes the sender passes, and gets no mail: %j',
  async (options) => {
    expect(await check(options)).toEqual([answers])
  },
)

test.each([{ from: '553 Not yours' }, { to: '553 5.7.1 Sender address rejected' }])(
  'a refused sender is a fault, with no --mail-to: %j',
  async (refuse) => {
    expect(await check({ refuse })).toEqual([expect.stringContaining(`${Object.values(refuse)}. Check MAIL_FROM`)])
  },
)

test('a server that will not relay gets a warning', async () => {
  const refuse = { to: '554 5.7.1 Relay access denied' }
  expect(await check({ refuse })).toEqual([answers, expect.stringContaining(refuse.to)])
})

test('smtps to a port without TLS says what to change', async () => {
  expect(await check({}, 'smtps')).toEqual([expect.stringMatching(/cannot be used: Port \d+ does not begin with TLS/)])
})
