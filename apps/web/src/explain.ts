import { type Account, CarportError } from '#client'
import { formatSize, plural } from './format.ts'
import { StorageError } from './session/storage.ts'

/** Its message is written for the user. */
export class ExplainedError extends Error {}

export class QuotaExceeded extends ExplainedError {
  constructor(needed: number, { used, reserved, limit }: Account) {
    const left = `${formatSize(Math.max(0, limit - used - reserved))} of your ${formatSize(limit)}`
    super(
      `There is not enough space: this needs ${formatSize(needed)}, and ${left} is left. Remove something, then retry.`,
    )
  }
}

/** What went wrong and what to do next. The service's own messages are written for programmers. */
export function explain(error: unknown): string {
  if (error instanceof ExplainedError) return error.message
  if (error instanceof StorageError) {
    return error.isNewer
      ? 'A newer version of Carport has been used in this browser. Reload the page; if that does not help, clear the data of this site and sign in again.'
      : 'This browser does not let Carport remember you. Allow cookies and site data for this page, then try again.'
  }
  if (error instanceof DOMException && /^(NotReadable|NotFound)Error$/.test(error.name)) {
    return 'The file could not be read. If it has been changed or moved, choose it again.'
  }
  if (!(error instanceof CarportError)) return `Something went wrong: ${error instanceof Error ? error.message : error}`

  switch (error.code) {
    case 'network':
      return 'Carport cannot be reached. Check your connection and try again.'
    case 'unavailable':
      return 'Carport is having trouble just now. Try again in a moment.'
    case 'rate-limit':
      return `There were too many requests. Try again in ${waitOf(error)}.`
    case 'quota': {
      const of = error.limit === undefined ? '' : ` in your ${formatSize(error.limit)}`
      return `There is not enough space for this${of}. Remove something, then retry.`
    }
    case 'expired':
    case 'too-early':
      return 'The clock of this device seems to be wrong. Set its date and time, then try again.'
    case 'not-found':
      return 'This is no longer stored here.'
    case 'corrupt':
      return 'What arrived does not match its CID, so it was not saved. Try again; if it fails again, the stored copy may be damaged.'
    case 'revoked':
    case 'not-identified':
      return 'This browser has been signed out. Sign in again.'
    case 'replayed':
      return 'This was changed from somewhere else at the same time. Try again.'
    default:
      return error.message
  }
}

export const waitOf = ({ retryAfter = 60 }: CarportError): string => plural(Math.ceil(retryAfter / 60), 'minute')
