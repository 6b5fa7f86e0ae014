// Background jobs: the daily lookup of each domain's DNSLink record, and the end of removed hosts.
import { HOUR, MINUTE } from '#protocol'
import type { Job } from '#server'
import { type QueueDeps, queueWorker } from '../database/job-queue.ts'
import { type Policy, trashLifetime } from '../ledger/policy.ts'
import { checkDnsLink, type DnsServers, type Verdict } from './dnslink.ts'
import { type Project, RECHECK_INTERVAL, RECHECK_JOB, recordRelease, removeHost } from './domains.ts'

type Deps = QueueDeps & { policy: Policy; dnsServers?: DnsServers }

const BATCH = 1000

/**
 * Applies a lookup to a domain, if the project has it. Only a record that names another project releases it, since a
 * broken name server can also answer that there is no record.
 */
export async function applyVerdict(
  { database: { sql }, now }: Pick<Deps, 'database' | 'now'>,
  project: Project,
  name: string,
  { outcome, problem }: Verdict,
): Promise<void> {
  if (outcome === 'other-project') {
    await sql.begin(async (tx) => {
      if (await removeHost(tx, now(), project, name)) await recordRelease(tx, now(), project, name)
    })
  } else if (outcome !== 'outage') {
    await sql`
      update upload.domains set checked = ${now()}, problem = ${problem ?? null} where name = ${name} and project = ${project.seq}`
  }
}

function recheckDomains(deps: Deps, servers: DnsServers): Job {
  return queueWorker(deps, {
    ...{ kind: RECHECK_JOB, concurrency: 8, tenantConcurrency: 2 },
    async run({ key: name }) {
      const [project] = await deps.database.sql<Project[]>`
        select p.seq, p.id, p.name, p.account from upload.domains d join upload.projects p on p.seq = d.project where d.name = ${name}`
      if (!project) return undefined
      const verdict = await checkDnsLink(servers, name, project.id)
      await applyVerdict(deps, project, name, verdict)
      return verdict.outcome === 'outage' ? HOUR : RECHECK_INTERVAL
    },
  })
}

async function expireRemoved({ database: { sql }, policy, now }: Deps): Promise<boolean> {
  const { count } = await sql`
    delete from upload.domains where name in (
      select name from upload.domains where removed <= ${now() - trashLifetime(policy)} limit ${BATCH} for update skip locked)`
  return count === BATCH
}

export const domainJobs = (deps: Deps): Job[] => [
  ...(deps.dnsServers ? [recheckDomains(deps, deps.dnsServers)] : []),
  { name: 'removed hosts', interval: MINUTE, run: () => expireRemoved(deps) },
]
