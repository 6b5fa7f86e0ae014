// The delegations of an account: those in this device's profile, and those that the service has on record.
import type { Client, DelegationRecord } from '#client'
import { hasCode, rowsOf } from '#client/internal'
import { type Capability, parseProof, takesMeta, takesScope } from '#protocol'
import type { Issued } from './profile.ts'

export interface KnownDelegation {
  id: string
  name?: string
  /** The key that made it. */
  from: string
  to: string
  capabilities: Capability[]
  expires: number
  state: 'active' | 'expired' | 'revoked'
  /** The bytes of its budget that are used. */
  used?: number
  /** Only the device that made it has this. */
  proof?: string
}

function fromRecord(record: DelegationRecord): KnownDelegation {
  const { ucan, name, issuer, audience, abilities, size, budget, scope, project, meta, used, expires = 0 } = record
  const limits = { ...(size !== undefined && { size }), ...(budget !== undefined && { budget }), ...(meta && { meta }) }
  const capabilities = abilities.map((can) => ({
    can,
    with: issuer,
    ...(project && { project }),
    ...(scope && takesScope(can) && { scope }),
    ...(takesMeta(can) && limits),
  }))
  return { id: String(ucan), name, from: issuer, to: audience, capabilities, expires, state: 'active', used }
}

function fromProfile({ proof, name }: Issued, isRevoked: boolean): KnownDelegation {
  const { cid, issuer, audience, capabilities, expires = 0 } = parseProof(proof)
  const state = isRevoked ? 'revoked' : expires < Date.now() ? 'expired' : 'active'
  return { id: String(cid), name, from: issuer, to: audience, capabilities, expires, state, proof }
}

/** The active records by ID; `unlinked` if this key was unlinked; or undefined if the service cannot list them. */
async function recordsOf(client?: Client): Promise<Map<string, DelegationRecord> | 'unlinked' | undefined> {
  if (!client?.features.operations.includes('account/delegations')) return undefined
  const records = new Map<string, DelegationRecord>()
  try {
    for await (const record of rowsOf((page) => client.delegations(page))) records.set(String(record.ucan), record)
    return records
  } catch (error) {
    if (hasCode(error, 'revoked')) return 'unlinked'
    if (hasCode(error, 'not-identified', 'unauthorized', 'blocked')) return undefined
    throw error
  }
}

export async function knownDelegations(client: Client | undefined, own: Issued[] = []): Promise<KnownDelegation[]> {
  const records = await recordsOf(client)
  if (!(records instanceof Map)) return own.map((issued) => fromProfile(issued, Boolean(issued.revoked || records)))
  const known = own.map((issued) => {
    const delegation = fromProfile(issued, issued.revoked ?? false)
    const record = records.get(delegation.id)
    records.delete(delegation.id)
    // Another device has revoked it.
    const isGone = issued.recorded && !record && delegation.state === 'active'
    return { ...delegation, used: record?.used, ...(isGone && { state: 'revoked' as const }) }
  })
  return [...known, ...[...records.values()].sort((a, b) => a.created - b.created).map(fromRecord)]
}
