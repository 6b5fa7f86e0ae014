import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { startMailSink } from '#mail-sink'
import { openGuide } from '#test/guide'
import { scratchFolder } from '#test/scratch'
import { freePortSettings, readMails, startStack } from '#test/stack'

test('the guide to running a server works, without TLS and systemd', async () => {
  const [sink, ports, backup] = [await startMailSink(), await freePortSettings(), scratchFolder()]
  onTestFinished(sink.stop)
  const [uploadUrl, verifierUrl, inboxUrl] = [
    ports.CARPORT_UPLOAD_PORT,
    ports.CARPORT_VERIFIER_PORT,
    sink.inboxPort,
  ].map((port) => `http://127.0.0.1:${port}`)
  const replace = {
    'https://files.example.org': verifierUrl,
    'https://upload.example.org': uploadUrl,
    'smtps://user:password@mail.example.org': `smtp://127.0.0.1:${sink.smtpPort}`,
    '/mnt/backup/carport': backup,
  }
  const { cwd, run, shell } = await openGuide('server', { uploadUrl, verifierUrl, inboxUrl }, { env: ports, replace })

  await run('Configure')
  const stack = await startStack({ ...ports, CARPORT_DATA_DIR: undefined }, { cwd })
  onTestFinished(() => stack.stop())
  await run('Check', 'Invite people')
  expect((await readMails(inboxUrl, 'ann@example.org'))[0].text).toContain(verifierUrl)
  expect(await shell('carport login ann@example.org && carport usage')).toContain('of 20.0 GiB')
  await run('Back up')
  expect(existsSync(join(backup, 'backup.json'))).toBe(true)
})
