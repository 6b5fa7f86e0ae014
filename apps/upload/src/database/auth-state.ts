// What the database says of the tokens and keys in a request. Never cached: a revocation holds at once, everywhere.

import { type Link, STORE_ABILITIES } from '#protocol'
import { batched, type Database, listOf } from '#server'
import { isActive } from './deletions.ts'
import { type EventCount, eventCount } from './events.ts'
import { lineageOf, type ServiceKey } from './service-keys.ts'

/** A key that has an account. It may have been unlinked. */
export interface Member {
  id: number
  account: string
  /** Whether the account is blocked, and whether it is being deleted. */
  blocked: boolean
  deleting: boolean
  events?: EventCount
}

type Origin = 'issued' | 'seen' | 'unknown'

/** Requests that asked together share one, and add to it what they commit. */
export class AuthState {
  readonly members = new Map<string, Member>()
  readonly unlinked = new Set<string>()
  /** By token identity. */
  readonly revokers = new Map<string, string[]>()
  /** The CIDs of proofs that are remembered already, each with what the record says of its origin. */
  readonly kept = new Map<string, Origin>()
  /** Every DID that the service has had, and those whose keys were stolen. */
  readonly serviceDids = new Set<string>()
  readonly stolen = new Set<string>()

  /** Whether a stolen key of the service signed this, with no record that the service itself issued it. */
  isForged({ id, ucan }: Link): boolean {
    if (!this.stolen.has(ucan.issuer)) return false
    const origin = this.kept.get(id)
    // A grant from before there was such a record gives no more than its audience could ask for.
    const isGrant = ucan.capabilities.every(({ can }) => (STORE_ABILITIES as readonly string[]).includes(can))
    return origin !== 'issued' && !(origin === 'unknown' && isGrant)
  }

  addRevocation(identity: string, revoker: string): void {
    const revokers = this.revokers.get(identity) ?? []
    revokers.push(revoker)
    this.revokers.set(identity, revokers)
  }
}

export interface AuthQuery {
  invocations: readonly Link[]
  proofs: readonly Link[]
  /** DIDs beside the issuers of those. */
  dids: ReadonlySet<string>
}

export type AuthLoader = (query: AuthQuery) => Promise<AuthState>

interface Found {
  keys: [string, number, string | null, boolean, boolean | null, boolean, EventCount][] | null
  revocations: [string, string][] | null
  kept: [string, Origin][] | null
  service: ServiceKey[] | null
}

export function createAuthLoader({ sql }: Database, service: string): AuthLoader {
  async function find(queries: AuthQuery[]): Promise<AuthState[]> {
    const [dids, identities, cids] = [new Set<string>(), new Set<string>(), new Set<string>()]
    for (const { invocations, proofs, dids: others } of queries) {
      for (const did of others) dids.add(did)
      for (const { id } of proofs) cids.add(id)
      for (const { ucan } of [...invocations, ...proofs]) {
        dids.add(ucan.issuer)
        identities.add(ucan.identity)
      }
    }
    const [row] = await sql<[{ found: string }]>`
      select json_build_object(
        'keys', (
          select json_agg(json_build_array(did, id, account, unlinked is not null,
            (select blocked from upload.accounts a where a.id = k.account), not ${isActive(sql, sql`k.account`)},
            ${eventCount(sql, sql`k.account`)}))
          from upload.keys k where did = any(${listOf(dids)}::text::text[])),
        'revocations', (
          select json_agg(json_build_array(encode(identity, 'hex'), revoker)) from upload.revocations
          where identity = any(array(select decode(unnest(${listOf(identities)}::text::text[]), 'hex')))),
        'kept', (
          select json_agg(json_build_array(cid,
            case when issued or account is null then 'issued' when not issued then 'seen' else 'unknown' end))
          from upload.ucans where cid = any(${listOf(cids)}::text::text[])),
        'service', (select json_agg(k) from upload.service_keys k)
      )::text as found`

    const found = JSON.parse(row.found) as Found
    const auth = new AuthState()
    for (const [did, id, account, unlinked, blocked, deleting, events] of found.keys ?? []) {
      if (account) auth.members.set(did, { id, account, blocked: blocked ?? false, deleting, events })
      if (unlinked) auth.unlinked.add(did)
    }
    // Only those with a role in these tokens count. Else revokers from another path could use up the effort of this one.
    for (const { invocations } of found.revocations ? queries : [])
      for (const { ucan } of invocations) dids.add(ucan.audience)
    for (const [identity, revoker] of found.revocations ?? [])
      if (dids.has(revoker)) auth.addRevocation(identity, revoker)
    for (const [cid, origin] of found.kept ?? []) auth.kept.set(cid, origin)
    for (const { did, stolen } of lineageOf(service, found.service ?? [])) {
      auth.serviceDids.add(did)
      if (stolen) auth.stolen.add(did)
    }
    return queries.map(() => auth)
  }
  return batched(find, ({ invocations, proofs, dids }) => invocations.length + proofs.length + dids.size, 5000)
}
