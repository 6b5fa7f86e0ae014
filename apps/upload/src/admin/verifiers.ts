// Who may say which key belongs to which address.

import { eq, inArray, isNull } from 'drizzle-orm'
import { CID } from 'multiformats/cid'
import { decodeUcan, issueTrustGrant, type Signer, type Ucan } from '#protocol'
import { SetupError } from '#server'
import { KeptUcans } from '../database/kept-ucans.ts'
import { keys, revocations, ucans } from '../database/schema/core.ts'
import { ACCOUNT_LIMITS } from '../ledger/policy.ts'
import type { AdminDeps } from './dependencies.ts'
import { serviceDids } from './rotate.ts'
import { unlinkKeysWhere } from './unlink-keys.ts'

export interface VerifierReport {
  did: string
  /** `none`: it has attested keys, but has no valid grant now, and is not in the setting. */
  trust: 'grant' | 'setting' | 'distrusted' | 'none'
  /** The keys that it attested last, and that are not unlinked. */
  keys: number
}

/** The service's trust grants that have not been revoked: those on record, and `others`. */
async function validGrants({ database: { orm } }: AdminDeps, issuers: string[], others: Ucan[] = []): Promise<Ucan[]> {
  const rows = await orm.select().from(ucans).where(isNull(ucans.account)).orderBy(ucans.seq)
  const recorded = rows.map(({ cid, bytes }) => decodeUcan({ cid: CID.parse(cid), bytes }))
  const grants = [...recorded, ...others].filter(({ issuer }) => issuers.includes(issuer))
  const identities = grants.map(({ identity }) => identity)
  const revoked = await orm.select().from(revocations).where(inArray(revocations.identity, identities))
  return grants.filter((grant) => !revoked.some(({ identity }) => identity === grant.identity))
}

/** `bundled` is the grant in the service's key folder, which is recorded only when the service starts. */
export async function listVerifiers(
  deps: AdminDeps,
  { service, implicit, bundled }: { service: string; implicit: string[]; bundled?: Ucan },
): Promise<VerifierReport[]> {
  const { sql } = deps.database
  const granted = (await validGrants(deps, await serviceDids(deps, service), bundled && [bundled])).map(
    ({ audience }) => audience,
  )
  const named = [...granted, ...implicit, ...(bundled ? [bundled.audience] : [])]
  // A key that was never identified has a row only because it was distrusted.
  const rows = await sql<{ did: string; keys: number; distrusted: boolean }[]>`
    select did, sum(keys)::bigint as keys,
      exists (select from upload.keys k where k.did = known.did and unlinked is not null) as distrusted
    from (
      select attester as did, count(*) filter (where unlinked is null) as keys
      from upload.keys k join upload.accounts a on a.id = k.account where attester <> a.identity group by attester
      union all select did, 0 from upload.keys where identified is null
      union all select json_array_elements_text(${JSON.stringify(named)}::text::json), 0) known
    group by did order by did`
  return rows.map(({ did, keys, distrusted }) => {
    const trust = granted.includes(did) ? 'grant' : implicit.includes(did) ? 'setting' : 'none'
    return { did, trust: distrusted ? 'distrusted' : trust, keys }
  })
}

/** The verifier's trust grant: the one that it has, or a new one. It is recorded, so requests may leave it out. */
export async function trust(deps: AdminDeps, service: Signer, verifier: string): Promise<Ucan> {
  const { database } = deps
  if ((await serviceDids(deps, service.did())).includes(verifier))
    throw new SetupError("That is the service's own DID. A verifier needs its own key.")
  const [key] = await database.orm.select().from(keys).where(eq(keys.did, verifier))
  if (key && key.unlinked !== null)
    throw new SetupError(`${verifier} is permanently revoked. The verifier needs a new key.`)
  const earlier = (await validGrants(deps, [service.did()])).find(({ audience }) => audience === verifier)
  const grant = earlier ?? (await issueTrustGrant(service, verifier))
  await new KeptUcans(database, ACCOUNT_LIMITS.ucans).keep(null, [grant])
  return grant
}

/**
 * Marks the verifier's key as unlinked. Every request looks that up, so all that the key ever signs is invalid at once,
 * whichever grant or setting vouches for it. Returns the number of attested keys that were unlinked with it.
 */
export async function distrust(
  deps: AdminDeps,
  { service, verifier, unlinkKeys }: { service: string; verifier: string; unlinkKeys: boolean },
): Promise<number> {
  const {
    database: { sql },
    now,
  } = deps
  if ((await serviceDids(deps, service)).includes(verifier))
    throw new SetupError("That is the service's own DID. It would revoke every account's grant.")
  await sql.begin(async (tx) => {
    // Waits for the Identifies under way. Later ones find the row.
    await tx`select pg_advisory_xact_lock(hashtext('carport attester'), hashtext(${verifier}))`
    await tx`
      insert into upload.keys as k (did, unlinked) values (${verifier}, ${now()})
      on conflict (did) do update set unlinked = coalesce(k.unlinked, excluded.unlinked)`
  })
  return unlinkKeys ? unlinkKeysWhere(deps, sql`attester = ${verifier}`) : 0
}
