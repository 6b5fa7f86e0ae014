// Turns the service's errors about tokens and operations into advice on which command to run.
import { CarportError } from '#client'
import { isSet } from './credentials.ts'
import { Failure } from './failure.ts'

const LOGIN = '`carport login <email>`'
const RENEW = 'Make a new one with `carport delegate`.'

function adviceFor({ code, message }: CarportError): string | undefined {
  const variable = (['CARPORT_TOKEN', 'CARPORT_PROOF'] as const).find(isSet)
  if (code === 'quota') return variable ? undefined : `${message} See \`carport usage\` and \`carport ls\`.`
  if (variable) {
    if (code === 'revoked')
      return `The delegation in ${variable} was revoked, or its maker logged out or was unlinked. ${RENEW}`
    if (code === 'expired') return `The delegation in ${variable} has expired, or a clock is wrong. ${message}`
  } else if (isSet('CARPORT_KEY')) {
    if (code === 'revoked') return 'The key in CARPORT_KEY was unlinked from its account.'
    if (code === 'not-identified')
      return `The key in CARPORT_KEY has no account. Set CARPORT_PROOF too, or run ${LOGIN}.`
  } else {
    if (code === 'revoked') return `This device was unlinked from its account. Run ${LOGIN}.`
    if (code === 'not-identified')
      return `The service does not know this device. Open the link in the mail, or run ${LOGIN}.`
  }
  return undefined
}

export function advise(error: unknown): Failure | undefined {
  if (!(error instanceof CarportError)) return undefined
  const advice = adviceFor(error)
  return advice ? new Failure(error.code, advice) : undefined
}
