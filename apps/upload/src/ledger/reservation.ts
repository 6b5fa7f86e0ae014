// A reservation for bytes whose digest is not known yet, such as the body of `PUT /api/files`.
import { randomBytes } from 'node:crypto'
import { type BudgetCaveat, SECOND } from '#protocol'
import type { Database, Sql } from '#server'
import { endUpload, openUpload } from './holdings.ts'
import { changeHolding, changeHoldings, type Ledger } from './ledger.ts'
import { freeBytes, type Shortage, shortageToReserve } from './quota.ts'
import { type Holding, NO_KEY, OWNER, type Target } from './rows.ts'
import type { LedgerState } from './state.ts'

/** It is short, so that the reservations of a killed replica have expired by the time that it has restarted. */
const LIFETIME = 2 * SECOND
const RENEWAL_INTERVAL = LIFETIME / 3

export interface ReservationDeps {
  database: Database
  ledger: Ledger
  now: () => number
}

/** SQL: the rows of an account's reservations. */
export const reservationsOf = (sql: Sql, account: string) =>
  sql`upload.holdings where key = ${NO_KEY} and account = ${account} and uploader = ${OWNER}`

const renewal = ({ now }: LedgerState) => ({
  uploader: OWNER,
  key: NO_KEY,
  expires: now + LIFETIME,
  due: now + LIFETIME,
})

function free(state: LedgerState, holding: Holding): void {
  const upload = holding.uploads.get(OWNER)
  if (upload) endUpload(state, holding, upload)
}

/** It is an ordinary pending upload with a random digest, which no key lists and which is renewed until it is released. */
export class Reservation {
  readonly #deps: ReservationDeps
  readonly #subject: Target & { budgets: readonly BudgetCaveat[] }
  #timer?: NodeJS.Timeout

  constructor(deps: ReservationDeps, account: string, budgets: readonly BudgetCaveat[]) {
    this.#deps = deps
    this.#subject = { account, digest: randomBytes(32).toString('hex'), budgets }
  }

  /**
   * Reserves `size` bytes in all, and returns the most that could be reserved at present. If they do not fit, the
   * whole reservation is freed in the same transaction, so that one of two competing bodies succeeds.
   * `undefined` if the account has been deleted.
   */
  async resize(size: number): Promise<number | Shortage | undefined> {
    // A renewal that fails needs no handling: the next `resize` reserves the bytes again.
    this.#timer ??= setInterval(() => this.#renew().catch(() => {}), RENEWAL_INTERVAL).unref()
    const outcome = await this.#reserve(size)
    return typeof outcome === 'object' && (await this.#freeExpired()) ? this.#reserve(size) : outcome
  }

  /** If this fails, the reservation expires by itself. */
  async release(): Promise<void> {
    if (!this.#timer) return
    clearInterval(this.#timer)
    this.#timer = undefined
    await changeHolding(this.#deps.ledger, this.#subject, free).catch(() => {})
  }

  #reserve(size: number): Promise<number | Shortage | undefined> {
    return changeHolding(this.#deps.ledger, this.#subject, (state, holding) => {
      const budgets = this.#subject.budgets.map((caveat) => state.budget(holding.account, caveat))
      const had = holding.uploads.get(OWNER)?.size ?? 0
      const shortage = shortageToReserve(holding, { uploader: OWNER, size, budgets })
      if (shortage) {
        free(state, holding)
        return { ...shortage, needed: size }
      }
      const left = Math.min(freeBytes(holding.account), ...budgets.map(({ budget, used }) => budget - used))
      openUpload(state, holding, { ...renewal(state), size, budgets })
      return Math.max(size, had + left)
    })
  }

  #renew(): Promise<void> {
    return changeHolding(this.#deps.ledger, this.#subject, (state, holding) => {
      if (holding.uploads.has(OWNER)) openUpload(state, holding, renewal(state))
    })
  }

  /** Does at once what the background job would do a little later. True if there were any. */
  async #freeExpired(): Promise<boolean> {
    const {
      database: { sql },
      ledger,
      now,
    } = this.#deps
    const expired = await sql<Target[]>`
      select account, encode(digest, 'hex') as digest from ${reservationsOf(sql, this.#subject.account)} and lapses <= ${now()}`
    await changeHoldings(ledger, expired, free)
    return expired.length > 0
  }
}
