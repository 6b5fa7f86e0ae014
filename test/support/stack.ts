import { join } from 'node:path'
import { simpleParser } from 'mailparser'
import { vi } from 'vitest'
import type { MailHogMessage } from '#mail-sink'
import { freePorts } from './ports.ts'
import { builtCommand, type LaunchOptions, launch, type Variables } from './process.ts'
import { scratchFolder } from './scratch.ts'

export interface StackOptions extends Omit<LaunchOptions, 'env'> {
  /** Run only this part. */
  part?: 'upload' | 'verifier' | 'sink'
  /** Start with this instead of the built `carport serve`. */
  command?: string[]
}

export async function freePortSettings() {
  const [CARPORT_UPLOAD_PORT, CARPORT_VERIFIER_PORT, CARPORT_SMTP_PORT, CARPORT_INBOX_PORT] = await freePorts(4)
  return { CARPORT_UPLOAD_PORT, CARPORT_VERIFIER_PORT, CARPORT_SMTP_PORT, CARPORT_INBOX_PORT }
}

/** The mails in a sink for `address`, oldest first, once there are `count` of them. */
export function readMails(inboxUrl: string, address: string, count = 1) {
  const read = async () => {
    const response = await fetch(`${inboxUrl}/api/v2/search?kind=to&limit=250&query=${encodeURIComponent(address)}`)
    const items = ((await response.json()).items as MailHogMessage[]).filter(({ Raw }) => Raw.To.includes(address))
    if (items.length < count) throw new Error(`${address} has ${items.length} mails, not ${count}`)
    return Promise.all(
      items.reverse().map(async ({ Raw }) => {
        const { subject, text = '', html } = await simpleParser(Raw.Data)
        return { subject, text, html, link: text.match(/https?:\/\/\S+\/confirm\/[\w-]+/)?.[0] ?? '' }
      }),
    )
  }
  return vi.waitFor(read, { timeout: 60_000 })
}

/**
 * The built product, on free ports and a new data folder unless `settings` say otherwise. It makes its own embedded
 * database; with `DATABASE_URL: await freshDatabaseUrl()` it starts sooner.
 */
export async function startStack(settings: Variables = {}, { part, command, ...options }: StackOptions = {}) {
  const folder = scratchFolder()
  const env = { CARPORT_DATA_DIR: join(folder, 'data'), ...(await freePortSettings()), ...settings }
  const argv = command ?? [process.execPath, await builtCommand(), 'serve', ...(part ? [part] : [])]
  const inboxUrl = `http://127.0.0.1:${env.CARPORT_INBOX_PORT}`
  const runs: ReturnType<typeof launch>[] = []
  const current = () => runs.at(-1) as ReturnType<typeof launch>

  /** Starts it again after `stop` or `kill`, on the same ports and data, with these settings changed. */
  async function start(changes: Variables = {}) {
    runs.push(launch(argv, { cwd: folder, ...options, env: Object.assign(env, changes) }))
    await current().printed('Carport is ready')
  }
  await start()

  return {
    uploadUrl: `http://127.0.0.1:${env.CARPORT_UPLOAD_PORT}`,
    verifierUrl: `http://127.0.0.1:${env.CARPORT_VERIFIER_PORT}`,
    smtpUrl: `smtp://127.0.0.1:${env.CARPORT_SMTP_PORT}`,
    inboxUrl,
    dataDir: env.CARPORT_DATA_DIR,
    /** Its settings, for a command that is to run beside it. */
    env: env as Variables,
    pid: () => current().pid,
    /** All that it has printed, over all its starts. */
    output: () => runs.map((run) => run.output()).join(''),
    mails: (address: string, count?: number) => readMails(inboxUrl, address, count),
    /** Each of these three returns the exit code, or the signal that ended it. */
    ended: () => current().ended,
    stop: (signal: NodeJS.Signals = 'SIGTERM') => current().signal(signal),
    kill: () => current().signal('SIGKILL'),
    start,
    async restart(signal: NodeJS.Signals = 'SIGTERM') {
      await current().signal(signal)
      await start()
    },
  }
}

export type Stack = Awaited<ReturnType<typeof startStack>>
