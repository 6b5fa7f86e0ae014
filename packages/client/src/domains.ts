import type { DnsRecord, NeedDns, ProjectDomain } from '#protocol'
import { CarportError } from './errors.ts'
import { type CallOptions, checkOptions } from './options.ts'
import { expectResult, type Session } from './session.ts'

/** A host was not added, because its DNSLink record is missing or wrong. The message says what was found. */
export class DnsRecordError extends CarportError {
  readonly host: string
  /** The records to set. */
  readonly records: DnsRecord[]
  /** What an apex domain needs in place of the CNAME record. */
  readonly hint?: string

  /** @internal */
  constructor({ host, problem, records, hint }: NeedDns) {
    super('invalid', String(problem))
    this.host = host
    this.records = records
    this.hint = hint
  }
}

/** The host names of projects. Each method takes the `id` of a project. */
export class Domains {
  readonly #session: Session

  /** @internal */
  constructor(session: Session) {
    this.#session = session
  }

  /** Oldest first. */
  async list(project: string, options: CallOptions = {}): Promise<ProjectDomain[]> {
    const { signal } = checkOptions('domains.list', options)
    return (await this.#session.call({ can: 'project/domain/list', project }, 'ok/domains', signal)).items
  }

  /**
   * Adds a label below the gateway's host, or a domain. Fails with a `DnsRecordError` until the domain has its DNSLink
   * record. For a domain that the project has, it looks the record up again.
   */
  async add(project: string, host: string, options: CallOptions = {}): Promise<ProjectDomain> {
    const { signal } = checkOptions('domains.add', options)
    const operation = { can: 'project/domain/add', with: this.#session.keyring.owner, project, host } as const
    const result = await this.#session.perform(operation, signal)
    if (result?.can === 'need/dns') throw new DnsRecordError(result)
    const { can: _can, with: _with, project: _project, ...domain } = expectResult(result, 'ok/domain')
    return domain
  }

  async remove(project: string, host: string, options: CallOptions = {}): Promise<Pick<ProjectDomain, 'host' | 'url'>> {
    const { signal } = checkOptions('domains.remove', options)
    const operation = { can: 'project/domain/remove', project, host } as const
    const removed = await this.#session.call(operation, 'ok/domain-removed', signal)
    return { host: removed.host, url: removed.url }
  }
}
