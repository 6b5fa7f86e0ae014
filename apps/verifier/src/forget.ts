import { eq } from 'drizzle-orm'
import type { Database } from '#server'
import { confirmations, notices } from './schema.ts'

/** Deletes the confirmations of a canonical address, with their requests, links and undelivered mail. Returns how many. */
export async function forgetAddress({ orm }: Database, address: string): Promise<number> {
  await orm.delete(notices).where(eq(notices.address, address))
  return (await orm.delete(confirmations).where(eq(confirmations.address, address))).count
}
