/** Aborts with `signal`, or after `ms`. Node 20 may collect an `AbortSignal.timeout` that only `any` refers to. */
export function withTimeout(signal: AbortSignal, ms: number): AbortSignal {
  const timeout = new AbortController()
  setTimeout(() => timeout.abort(new DOMException('The operation timed out', 'TimeoutError')), ms).unref()
  return AbortSignal.any([signal, timeout.signal])
}
