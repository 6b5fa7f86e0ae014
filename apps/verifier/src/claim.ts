import {
  ATTESTED_FIELDS,
  type Attested,
  type Capability,
  canonicalId,
  type Evidence,
  faultOf,
  isAttested,
  type Link,
  MINUTE,
  parseOperation,
  printable,
  type Refusal,
  refuse,
  type Ucan,
} from '#protocol'
import type { VerifierDeps } from './dependencies.ts'

/** Time for the mail to arrive and be read. */
const MIN_LIFETIME = 5 * MINUTE

/** An operation that the key itself has signed, for the owner of a mailbox to confirm. */
export interface Claim {
  ucan: Ucan
  operation: Attested
  address: string
}

/** The operation's field beside `with` and `as`, or empty text. */
export const targetOf = (operation: Attested): string =>
  'key' in operation ? operation.key : 'to' in operation ? operation.to : 'from' in operation ? operation.from : ''

export const parseClaimed = (capability: Capability): ReturnType<typeof parseOperation> =>
  parseOperation(capability, isAttested(capability.can) ? ATTESTED_FIELDS[capability.can] : undefined)

/** Only the upload service knows of revocations, and it checks the claim again. */
export const evidenceAt = (now: number): Evidence => ({
  now,
  proof: () => undefined,
  revokers: () => [],
  isUnlinked: () => false,
})

/** Who may have an account is for the upload service to decide, after the confirmation, so asking reveals nothing. */
export function checkClaim(
  { signer, now }: Pick<VerifierDeps, 'signer' | 'now'>,
  link: Link,
  capability: Capability,
): Claim | Refusal {
  const { can } = capability
  const parsed = parseClaimed(capability)
  if (parsed.refusal?.can === 'error/unknown-operation') {
    return { ...parsed.refusal, message: `This is the verifier. Send ${printable(can)} to the upload service.` }
  }
  if (parsed.refusal) return parsed.refusal
  const operation = parsed.operation as Attested
  const { ucan } = link
  if (ucan.audience !== signer.did()) {
    return refuse('audience', operation, `The UCAN is for someone else. Address it to this verifier, ${signer.did()}.`)
  }
  const time = now()
  const fault = faultOf(link, evidenceAt(time), 'invocation')
  if (fault) return refuse(fault.code, operation, fault.message)
  if (ucan.issuer !== operation.with) {
    return refuse('unauthorized', operation, 'The key in "with" must itself issue its claim; it cannot be delegated.')
  }
  if (ucan.expires !== undefined && ucan.expires < time + MIN_LIFETIME) {
    const [expires, current] = [ucan.expires, time].map((ms) => new Date(ms).toISOString())
    const message = `The UCAN expires at ${expires} and the server's time is ${current}: less than 5 minutes to read a mail. Let it last an hour or more.`
    return refuse('expired', operation, message)
  }

  const mailbox = canonicalId(operation.as)
  if (mailbox.problem !== undefined || !mailbox.address) {
    return refuse('invalid', operation, 'This verifier confirms only mailto: IDs, such as mailto:name@example.org.')
  }
  return { ucan, operation, address: mailbox.address }
}
