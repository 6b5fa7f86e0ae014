// Runs the checks in turn. One that fails does not stop the others.
import { existsSync } from 'node:fs'
import type { Settings } from '#server'
import type { BlobStore } from '#upload'
import {
  type AdminDeps,
  checkBytes,
  checkDatabase,
  checkGateway,
  checkIndex,
  checkNetwork,
  checkRoundTrip,
  checkUsage,
  Findings,
} from '#upload/admin'
import { readServiceKeys } from '../serve/keys.ts'
import { tryLock } from '../serve/lock.ts'
import { openStore } from '../serve/store.ts'
import { Failure } from '../user/failure.ts'
import type { Terminal } from '../user/terminal.ts'
import { checkMail } from './check-mail.ts'
import { CHECKS } from './check-names.ts'
import { checkKeys, checkService } from './check-service.ts'
import { type Action, messageOf, withDeps } from './run.ts'

type Name = (typeof CHECKS)[number]
/** Returns a summary of what it checked. A string instead is the reason why the check cannot run. */
type Check = ((findings: Findings) => Promise<string>) | string

const MOST_SHOWN = 10

/** Only of the embedded database can we tell that nothing is meant to be running. */
async function isStopped({ database, dataDir }: Settings): Promise<boolean> {
  if (database.url || !existsSync(dataDir)) return false
  const lock = await tryLock(dataDir)
  return 'release' in lock && lock.release().then(() => true)
}

async function runCheck(terminal: Terminal, name: Name, check: Check): Promise<void> {
  const findings = new Findings()
  const failed = (error: unknown): string => {
    findings.fault(messageOf(error))
    return 'could not be completed'
  }
  const summary = typeof check === 'string' ? check : await check(findings).catch(failed)
  const { faults, faultCount, warnings, warningCount } = findings
  const status = typeof check === 'string' ? 'skipped' : faultCount ? 'fault' : warningCount ? 'warning' : 'ok'
  const shown = [...faults, ...warnings].slice(0, MOST_SHOWN)
  const hidden = faultCount + warningCount - shown.length
  if (hidden > 0) shown.push(`and ${hidden} more; --json lists the first thousand`)
  terminal.print(
    { check: name, status, summary, faultCount, warningCount, faults, warnings },
    `${status.padEnd(9)}${name.padEnd(10)}${summary}`,
    ...shown.map((line) => `${' '.repeat(9)}- ${line}`),
  )
  if (faultCount > 0) process.exitCode = 1
}

export const check: Action<{ hash?: boolean; mailTo?: string }> = async (context, names, { hash = false, mailTo }) => {
  const { settings, terminal, log } = context
  const wanted = CHECKS.filter((name) => names.length === 0 || names.includes(name))
  if (mailTo !== undefined && !wanted.includes('mail')) throw new Failure('usage', '--mail-to is for the check "mail".')
  if (hash && !wanted.includes('bytes')) throw new Failure('usage', '--hash is for the check "bytes".')
  for (const warning of settings.warnings) log.warn(warning)
  const stopped = await isStopped(settings)
  const live = (needsCarport: boolean, check: Check): Check =>
    stopped && needsCarport ? 'Carport is not running' : check
  let opening: Promise<BlobStore> | undefined
  const store = (): Promise<BlobStore> =>
    (opening ??= readServiceKeys(settings).then((keys) => openStore(settings, keys, log)))

  async function runAll(database: { deps: AdminDeps } | { error: unknown }): Promise<void> {
    const on = (check: (deps: AdminDeps, findings: Findings) => Promise<string>): Check =>
      'deps' in database ? (findings) => check(database.deps, findings) : 'the database cannot be used'
    const webOrigin = settings.verifierUrl
    const checks: Record<Name, Check> = {
      database: 'error' in database ? () => Promise.reject(database.error) : on(checkDatabase),
      keys: on((deps, findings) => checkKeys(settings, deps, findings)),
      service: live(true, (findings) => checkService(settings, findings)),
      gateway: live(true, (findings) => checkGateway(settings, findings)),
      network: live(
        settings.network.dhtBootstrap.length > 0,
        on((deps, findings) => checkNetwork(deps, settings, findings)),
      ),
      mail: live(settings.mail.builtInSink, (findings) => checkMail(settings, mailTo, findings)),
      transfer: live(
        !settings.s3,
        on(async (deps, findings) => checkRoundTrip(deps, { store: await store(), webOrigin }, findings)),
      ),
      usage: on(checkUsage),
      index: on(checkIndex),
      bytes: on(async (deps, findings) => checkBytes(deps, { store: await store(), hash }, findings)),
    }
    // A lost database is a fault even if no one asked, or the checks that it skips would pass.
    const pending = wanted.splice(0)
    if ('error' in database && !pending.includes('database')) pending.unshift('database')
    for (const name of pending) await runCheck(terminal, name, checks[name])
  }

  await withDeps(context, (deps) => runAll({ deps })).catch((error) => runAll({ error }))
  await opening?.then(
    (opened) => opened.close(),
    () => {},
  )
}
