// All that the gateway and Bitswap know of stored content.
import type { BlockSource } from '#dag'

/** Each source is for one request. It gives no block that had stopped being served when it was opened. */
export interface BlockSources {
  /** The blocks of every CAR that an account holds publicly. Reading stops when `signal` aborts. */
  public(signal?: AbortSignal): BlockSource
  /** The blocks of one CAR, whatever its visibility. The caller has checked the right to read it. */
  ofCar(holding: { account: string; digest: string }, signal?: AbortSignal): BlockSource
}
