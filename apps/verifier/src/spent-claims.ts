// An attestation makes its claim public. Whoever finds it there must not send mail with it, or learn a later code.
import { eq } from 'drizzle-orm'
import { type Ucan, YEAR } from '#protocol'
import type { OrmTransaction } from './dependencies.ts'
import { type Confirmation, claims } from './schema.ts'
import { hashOf } from './secrets.ts'

type Claimed = Pick<Confirmation, 'as' | 'purpose' | 'target'>

/** A sign-in keeps the digest that earlier releases stored. */
const digestOf = ({ identity }: Ucan, { as, purpose, target }: Claimed): Uint8Array =>
  hashOf((purpose === 'access/identify' ? [identity, as] : [identity, as, purpose, target]).join(' '))

export async function isSpent(tx: OrmTransaction, claim: Ucan, claimed: Claimed): Promise<boolean> {
  return (await tx.$count(claims, eq(claims.digest, digestOf(claim, claimed)))) > 0
}

export async function spend(tx: OrmTransaction, claim: Ucan, claimed: Claimed, now: number): Promise<void> {
  const expires = Math.min(claim.expires ?? Number.POSITIVE_INFINITY, now + YEAR)
  await tx
    .insert(claims)
    .values({ digest: digestOf(claim, claimed), expires })
    .onConflictDoNothing()
}
