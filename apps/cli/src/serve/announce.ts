import type { Log, Settings } from '#server'
import type { Component } from './components.ts'
import { paint } from './output.ts'

const isLoopback = (host: string): boolean => /^(localhost|127(\.\d+){3}|\[?::1\]?)$/.test(host)

/** What an operator must know of these settings, though they work. */
export function warnings(settings: Settings, running: Component[]): string[] {
  const { host, mail, uploadUrl, verifierUrl } = settings
  const isPublic = (url: string): boolean => !isLoopback(new URL(url).hostname)
  const usesSink = running.includes('sink') || (running.includes('verifier') && mail.inboxUrl)
  const found: string[] = []
  if (usesSink && (!isLoopback(host) || isPublic(verifierUrl))) {
    found.push(
      'ANYONE WHO CAN SEE THE INBOX CAN SIGN IN AS ANYONE. Carport is reachable beyond loopback, and its mail goes to the sink. Set SMTP_URL to a real server before others can reach it.',
    )
  }
  if (running.includes('upload') && settings.s3 && !settings.requireSize && isPublic(uploadUrl)) {
    found.push('On S3, nothing bounds an upload that states no size. Set CARPORT_REQUIRE_SIZE=true.')
  }
  return [...found, ...settings.warnings]
}

/** Prints the service's URLs, at every log level. */
export function announce(settings: Settings, running: Component[], log: Log): void {
  const { mail, database, s3, dataDir, ports } = settings
  const runs = (part: Component, value: string | undefined): string | undefined =>
    running.includes(part) ? value : undefined
  const entries = [
    ['web', 'Web app', runs('verifier', settings.verifierUrl)],
    ['inbox', 'Inbox', runs('sink', mail.inboxUrl)],
    ['upload', 'Upload service', runs('upload', settings.uploadUrl)],
    ['metrics', 'Metrics', ports.metrics && `port ${ports.metrics}, /metrics`],
    ['database', 'Database', runs('upload', database.url ? 'DATABASE_URL' : `embedded, in ${dataDir}`)],
    ['content', 'Content', runs('upload', s3 ? `S3 bucket ${s3.bucket}` : `on disk, in ${dataDir}`)],
  ].filter((entry): entry is [string, string, string] => Boolean(entry[2]))

  if (!process.stdout.isTTY) {
    const always = log.child({}, { level: 'info' })
    always.info(Object.fromEntries(entries.map(([key, , value]) => [key, value])), 'Carport is ready')
    for (const warning of warnings(settings, running)) always.warn(warning)
    return
  }
  const rows = entries.map(([, label, value]) => `  ${label.padEnd(16)}${value}`)
  const alerts = warnings(settings, running).map((warning) => `${paint(['bold', 'red'], `WARNING: ${warning}`)}\n`)
  const next = running.length > 1 ? 'Open the web app to sign up. ' : ''
  console.log(
    ['', paint('bold', 'Carport is ready.'), '', ...rows, '', `${next}Ctrl-C stops it.`, '', ...alerts].join('\n'),
  )
}
