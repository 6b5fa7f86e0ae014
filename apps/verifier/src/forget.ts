import { eq } from 'drizzle-orm'
import type { Database } from '#server'
import { confirmations } from './schema.ts'

/** Deletes the confirmations of a canonical address, with their requests, links and undelivered mail. Answers how many. */
export async function forgetAddress({ orm }: Database, address: string): Promise<number> {
  return (await orm.delete(confirmations).where(eq(confirmations.address, address))).count
}
