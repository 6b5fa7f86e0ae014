import type { LimitFunction } from 'p-limit'
import { MINUTE, SECOND } from '#protocol'
import { type CarportError, isTransient } from '../errors.ts'
import { NetworkError } from './network-error.ts'

export interface RetryPolicy {
  /** How often a transient failure is retried. The default, 8, covers about half a minute. */
  retries?: number
  /** Called before each retry, with the delay in milliseconds. */
  onRetry?: (error: CarportError, delay: number) => void
}

/** A longer wait is for the caller to decide on. */
const MAX_DELAY = MINUTE

export function sleep(time: number, signal?: AbortSignal): Promise<void> {
  return abortable(signal, (resolve) => {
    const timer = setTimeout(resolve, time)
    return () => clearTimeout(timer)
  })
}

/** A promise that rejects when the signal aborts, and then calls what `start` returned. */
export function abortable<T>(
  signal: AbortSignal | undefined,
  start: (resolve: (value: T) => void, reject: (error: unknown) => void) => () => void,
): Promise<T> {
  let abort = (): void => {}
  return new Promise<T>((resolve, reject) => {
    signal?.throwIfAborted()
    const cancel = start(resolve, reject)
    abort = () => {
      reject(signal?.reason)
      cancel()
    }
    signal?.addEventListener('abort', abort)
  }).finally(() => signal?.removeEventListener('abort', abort))
}

/** Stops waiting for work that others may be waiting for too. */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  // Prevents an unhandled rejection if the signal has already aborted.
  work.catch(() => {})
  return abortable(signal, (resolve, reject) => {
    work.then(resolve, reject)
    return () => {}
  })
}

/** Runs a job when a slot is free. An abort does not wait for the slot. */
export function inSlot<T>(slots: LimitFunction, signal: AbortSignal | undefined, job: () => Promise<T>): Promise<T> {
  const turn = slots(() => {
    signal?.throwIfAborted()
    return job()
  })
  return unlessAborted(turn, signal)
}

/** Exponential backoff for one job. Every retry in the client goes through this class. */
export class Backoff {
  readonly #policy: RetryPolicy
  readonly #signal?: AbortSignal
  #failures = 0

  constructor(policy: RetryPolicy, signal?: AbortSignal) {
    this.#policy = policy
    this.#signal = signal
  }

  /** Waits if the error is transient and retries are left. Otherwise it throws the error. */
  async after(error: unknown): Promise<void> {
    this.#signal?.throwIfAborted()
    if (!isTransient(error)) throw error
    if (error instanceof NetworkError && error.permanent) throw error
    const asked = (error.retryAfter ?? 0) * SECOND
    if (asked > MAX_DELAY || this.#failures >= (this.#policy.retries ?? 8)) throw error
    // Jitter, so that the clients of a restarted service do not all return at once.
    const own = Math.min(250 * 2 ** this.#failures++, 10 * SECOND) * (0.75 + Math.random() / 2)
    const delay = Math.max(asked, own)
    this.#policy.onRetry?.(error, delay)
    await sleep(delay, this.#signal)
  }

  /** After progress, earlier failures no longer count. */
  reset(): void {
    this.#failures = 0
  }
}

export async function retrying<T>(policy: RetryPolicy, signal: AbortSignal | undefined, run: () => Promise<T>) {
  const backoff = new Backoff(policy, signal)
  for (;;) {
    try {
      return await run()
    } catch (error) {
      await backoff.after(error)
    }
  }
}
