import { and, desc, eq, gt, type SQL, sql } from 'drizzle-orm'
import { HOUR, SECOND } from '#protocol'
import type { OrmTransaction } from './dependencies.ts'
import { VERIFIER_LIMITS } from './limits.ts'
import { requests } from './schema.ts'

export interface Sending {
  address: string
  client: string
}

/** Until the transaction ends, no replica sends to this address or for this client. The fixed order rules out deadlock. */
export async function lockSending(tx: OrmTransaction, { address, client }: Sending): Promise<void> {
  await tx.execute(sql`select pg_advisory_xact_lock(hashtext('carport mail to'), hashtext(${address}))`)
  await tx.execute(sql`select pg_advisory_xact_lock(hashtext('carport mail for'), hashtext(${client}))`)
}

/** The limit that forbids one more mail for the longest, if any does. */
export async function limitReached(
  tx: OrmTransaction,
  { address, client }: Sending,
  now: number,
): Promise<{ message: string; retryAfter: number } | undefined> {
  const { toAddressFromClient, toAddress, fromClient } = VERIFIER_LIMITS.mailsPerHour
  const [sameAddress, sameClient] = [eq(requests.address, address), eq(requests.client, client)]
  const limits: [number, SQL | undefined, string][] = [
    [toAddressFromClient, and(sameAddress, sameClient), 'to this address from your network'],
    [toAddress, sameAddress, 'to this address'],
    [fromClient, sameClient, 'from your network'],
  ]
  let reached: { message: string; retryAfter: number } | undefined
  for (const [limit, counted, whose] of limits) {
    const [oldest] = await tx
      .select({ asked: requests.asked })
      .from(requests)
      .where(and(counted, gt(requests.asked, now - HOUR)))
      .orderBy(desc(requests.asked))
      .offset(limit - 1)
      .limit(1)
    const retryAfter = oldest ? Math.ceil((oldest.asked + HOUR - now) / SECOND) : 0
    if (retryAfter <= (reached?.retryAfter ?? 0)) continue
    const message = `${limit} mails were asked for ${whose} within an hour. Ask again in ${Math.ceil(retryAfter / 60)} min.`
    reached = { message, retryAfter }
  }
  return reached
}
