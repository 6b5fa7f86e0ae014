import { CLOCK_ALLOWANCE, HOUR, SECOND } from '#protocol'
import { hasUploadDueBefore } from '../../ledger/reports.ts'
import type { AdminDeps } from '../dependencies.ts'
import type { Findings } from './findings.ts'

interface State {
  version: string
  readOnly: string
  fsync: string
  commit: string
  time: number
  overdue: boolean
}

/** Whether this Postgres can keep the promise that an answer makes. */
export async function checkDatabase({ database, policy, now }: AdminDeps, findings: Findings): Promise<string> {
  const late = now() - HOUR
  const [state] = await database.sql<[State]>`
    select split_part(current_setting('server_version'), ' ', 1) as version,
      current_setting('transaction_read_only') as "readOnly",
      current_setting('fsync') as fsync, current_setting('synchronous_commit') as commit,
      (extract(epoch from clock_timestamp()) * 1000)::bigint as time,
      ${hasUploadDueBefore(database.sql, late)}
        or exists (select from upload.contents where trashed = 0 and unheld < ${late - policy.gracePeriod}) as overdue`
  if (state.readOnly === 'on') findings.fault('The database takes no writes. Point DATABASE_URL at the primary.')
  if (state.fsync === 'off') findings.fault('fsync is off: a power cut can ruin the database. Turn it on.')
  if (state.commit === 'off') findings.fault('synchronous_commit is off: a crash loses what was answered. Turn it on.')
  const skew = Math.abs(state.time - now())
  if (skew > CLOCK_ALLOWANCE) {
    findings.warn(`The clocks of this host and of Postgres differ by ${Math.round(skew / SECOND)} s. Run NTP.`)
  }
  if (state.overdue) findings.warn('Background work is over an hour behind. Is an upload service running? See its log.')
  return `Postgres ${state.version}`
}
