// The rows that one transaction of the index has locked, in memory.
import type { Target } from '../../ledger/arrive.ts'
import { type Policy, quotaOf } from '../../ledger/policy.ts'
import type { Summary } from '../scanner.ts'
import type { Page } from '../spool.ts'

/** An account has room for one block per KiB of its quota. */
export const roomOf = (account: { identity: string; quota: number | null }, policy: Policy): number =>
  Math.floor(quotaOf(account, policy) / 1024)

export interface Charge extends Target {
  /**
   * `unscanned`: no one knows its blocks yet. `refused`: they do not fit the room. `paid`: they count against it.
   * `left`: they still do, though the holding is gone, so that a restore opens at once.
   */
  state: 'unscanned' | 'refused' | 'paid' | 'left'
  blocks: number
  scanAt: number | null
  endsAt: number | null
}

export const isPaying = (charge: Charge | undefined): boolean => charge?.state === 'paid' || charge?.state === 'left'

export interface Car {
  digest: string
  id: number | null
  blocks: number
  complete: boolean
  rows: number
  /** The charges that pay for it, counted only to more than one transaction can end. */
  payers: number
  /** If it is to be recorded. */
  summary?: Summary
}

export interface Usage {
  room: number
  charged: number
  stale: number
}

export interface IndexState {
  now: number
  /** By account. */
  usage: Map<string, Usage>
  /** By digest. */
  cars: Map<string, Car>
  /** These two by `entryId`. */
  holdings: Map<string, 'stored' | 'pending'>
  charges: Map<string, Charge>
  changed: {
    accounts: Set<string>
    cars: Set<Car>
    /** By `entryId`. Those that `charges` lacks have ended. */
    charges: Map<string, Target>
    stale: { car: number; account: string; blocks: number }[]
    pages: (Page & { car: number })[]
  }
}
