import { CarportError } from '#client'
import { explain, waitOf } from '../../explain.ts'

/** What went wrong with a request for an email. */
export function explainAsking(error: unknown): string {
  if (!(error instanceof CarportError) || error.code !== 'rate-limit') return explain(error)
  return `Too many emails have been asked for. Try again in ${waitOf(error)}.`
}
