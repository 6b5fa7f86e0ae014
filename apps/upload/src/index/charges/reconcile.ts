// Brings one charge in line with its holding. Every change of a charge is made here, and may be asked for at any time.
import { randomInt } from 'node:crypto'
import { MINUTE } from '#protocol'
import type { Target } from '../../ledger/arrive.ts'
import { entryId } from '../../ledger/state.ts'
import type { Summary } from '../scanner.ts'
import type { Page } from '../spool.ts'
import { type Car, type Charge, type IndexState, isPaying, type Usage } from './state.ts'

export interface Request extends Target {
  /** The bytes have just been checked, and are these. The holding may still be pending. */
  summary?: Summary
  /** All its rows, if they are few. */
  page?: Page
  /** All its rows have been inserted, under this `id`. */
  inserted?: { id: number; rows: number }
  /** What is recorded of the CAR gives way to `summary`. */
  replace?: boolean
  /** If the blob must be scanned, it goes to the front of the queue. */
  urgent?: boolean
  /** A charge that was left ends now. */
  evict?: boolean
}

export type Outcome =
  | { status: 'open' | 'unheld' }
  /** `couldFit`: it would, if the account had nothing else. */
  | { status: 'refused'; couldFit: boolean }
  /** With `id`, the caller may insert them. */
  | { status: 'needs-rows'; id?: number }

/** How long the charge of an upload waits for the ledger's commit, which a crash may have prevented. */
const ARRIVAL = 30 * MINUTE
const FRONT = 0

/** Random, so that none comes back after the database was restored. A clash fails the transaction, which is retried. */
const newId = (): number => randomInt(1, 2 ** 48)

function count(state: IndexState, { account }: Charge, usage: Usage, blocks: number): void {
  usage.charged += blocks
  state.changed.accounts.add(account)
}

/** The rows are no longer the CAR's, and the account pays for `blocks` of them until they are deleted. */
function dropRows(state: IndexState, car: Car, account: string, blocks: number): void {
  if (car.id !== null) state.changed.stale.push({ car: car.id, account, blocks })
  car.id = null
  car.rows = 0
  car.complete = car.blocks === 0
  state.changed.cars.add(car)
}

function record(state: IndexState, { digest, account, summary, replace }: Request): Car | undefined {
  const known = state.cars.get(digest)
  if (!summary || (known && !replace)) return known
  if (known) dropRows(state, known, account, 0)
  const { blocks } = summary
  const car = Object.assign(known ?? { digest, id: null, rows: 0, payers: 0 }, {
    blocks,
    complete: blocks === 0,
    summary,
  })
  state.cars.set(digest, car)
  state.changed.cars.add(car)
  return car
}

function pay(state: IndexState, charge: Charge, car: Car, usage: Usage): boolean {
  const paid = isPaying(charge)
  const fits = paid || car.blocks === 0 || usage.charged + usage.stale + car.blocks <= usage.room
  if (fits && (!paid || charge.blocks !== car.blocks)) {
    count(state, charge, usage, car.blocks - (paid ? charge.blocks : 0))
    if (!paid && car.payers++ === 0) state.changed.cars.add(car)
  }
  charge.state = fits ? 'paid' : 'refused'
  charge.blocks = car.blocks
  return fits
}

function addRows(state: IndexState, car: Car, { summary, page, inserted }: Request): void {
  if (car.complete || (!summary && inserted?.id !== car.id)) return
  car.id ??= newId()
  if (page) state.changed.pages.push({ ...page, car: car.id })
  car.rows = page ? new Set(page.keys).size : (inserted?.rows ?? 0)
  car.complete = page !== undefined || inserted !== undefined
  state.changed.cars.add(car)
}

function keep(state: IndexState, request: Request, charge: Charge, usage: Usage, isStored: boolean): Outcome {
  if (isStored) charge.endsAt = null
  else if (request.summary) charge.endsAt = state.now + ARRIVAL
  const place = request.urgent ? FRONT : (charge.scanAt ?? state.now)
  charge.scanAt = null

  const car = record(state, request)
  if (car) {
    if (!pay(state, charge, car, usage)) return { status: 'refused', couldFit: car.blocks <= usage.room }
    addRows(state, car, request)
    if (car.complete) return { status: 'open' }
  } else if (charge.state === 'refused') charge.state = 'unscanned'
  // A pending holding has no claim on the blob.
  if (isStored) charge.scanAt = place
  return { status: 'needs-rows', id: car?.id ?? undefined }
}

function end(state: IndexState, charge: Charge, usage: Usage): void {
  const { account, digest, blocks } = charge
  state.charges.delete(entryId(account, digest))
  if (!isPaying(charge)) return
  count(state, charge, usage, -blocks)
  const car = state.cars.get(digest)
  if (!car || --car.payers > 0) return
  if (car.id !== null) usage.stale += blocks
  dropRows(state, car, account, blocks)
}

/** `linger` is how long a charge outlasts its holding. It does so whoever else holds the CAR, which must not show. */
export function reconcile(state: IndexState, request: Request, linger: number): Outcome {
  const { account, digest } = request
  const id = entryId(account, digest)
  const [usage, holding, found] = [state.usage.get(account), state.holdings.get(id), state.charges.get(id)]
  if (!usage) throw new TypeError('The usage of an account was not loaded')
  const isOver = found?.endsAt != null && found.endsAt <= state.now
  const wasArriving = found?.endsAt != null && found.state !== 'left' && !isOver
  const isKept = holding === 'stored' || (holding === 'pending' && (request.summary !== undefined || wasArriving))
  if (!isKept && !found) return { status: 'unheld' }

  const charge = found ?? { account, digest, state: 'unscanned', blocks: 0, scanAt: null, endsAt: null }
  state.charges.set(id, charge)
  state.changed.charges.set(id, { account, digest })
  if (isKept) return keep(state, request, charge, usage, holding === 'stored')
  if (!isPaying(charge) || isOver || request.evict) end(state, charge, usage)
  else if (charge.state !== 'left') Object.assign(charge, { state: 'left', scanAt: null, endsAt: state.now + linger })
  return { status: 'unheld' }
}
