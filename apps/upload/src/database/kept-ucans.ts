// The UCANs that a request may leave out.
import { cidText, LIMITS, tooLarge, type Ucan } from '#protocol'
import { type Database, listOf, type Sql } from '#server'

export class KeptUcans {
  readonly #sql: Sql
  readonly #most: number

  constructor({ sql }: Database, mostForAnAccount: number) {
    this.#sql = sql
    this.#most = mostForAnAccount
  }

  /** Past an account's limit its oldest go. Trust grants have no account, and stay. */
  async keep(account: string | null, ucans: readonly Ucan[], issued = account === null): Promise<void> {
    const sql = this.#sql
    const rows = ucans.map(({ cid, bytes, expires }) => ({
      cid: cidText(cid),
      bytes: Buffer.from(bytes).toString('base64'),
      expires,
    }))
    // In one order everywhere, so that two requests with the same new proofs cannot deadlock.
    await sql`
      insert into upload.ucans (cid, account, bytes, expires, issued)
      select cid, ${account}::uuid, decode(bytes, 'base64'), expires, ${issued}::boolean
      from json_to_recordset(${JSON.stringify(rows)}::text::json) t(cid text, bytes text, expires bigint) order by cid
      on conflict do nothing`
    if (account === null) return
    await sql`
      delete from upload.ucans where cid = any(array(
        select cid from upload.ucans where account = ${account} and seq <= (
          select seq from upload.ucans where account = ${account} order by seq desc offset ${this.#most} limit 1)
        for update skip locked))`
  }

  /** The bytes of those that are known. A small request must not make us load much, so more than `most` is refused. */
  async find(cids: string[], most: number): Promise<Map<string, Uint8Array>> {
    const rows = await this.#sql<{ cid: string; bytes: Buffer | null }[]>`
      select cid, case when sum(octet_length(bytes)) over () <= ${most} then bytes end as bytes
      from upload.ucans where cid = any(${listOf(cids)}::text::text[])`
    const tooMany = (): never =>
      tooLarge(`The proofs that were left out come to more than ${LIMITS.requestBytes} bytes. Link to fewer.`)
    return new Map(rows.map(({ cid, bytes }) => [cid, bytes ?? tooMany()]))
  }
}
