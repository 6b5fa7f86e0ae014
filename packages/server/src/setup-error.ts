/** A fault that the operator can fix. Its message is one line that is shown as it is, with no stack. */
export class SetupError extends Error {}

/** The `code` of a system or driver error. */
export function errorCode(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error ? String(error.code) : undefined
}
