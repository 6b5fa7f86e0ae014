import { inDomains } from '#protocol'
import type { Transaction } from '#server'

interface SignupPolicy {
  signup?: 'open' | 'invite'
  mailDomains: string[]
}

/** Why an ID may not create an account, if there is a reason. Only someone who has proved the ID is told. */
export async function signupRefusal(
  tx: Transaction,
  { signup, mailDomains }: SignupPolicy,
  id: string,
): Promise<string | undefined> {
  const [invitation] = await tx`select from upload.invitations where identity = ${id} for update`
  if (invitation) return undefined
  // A second device waits for the lock above while the first uses the invitation up.
  const [account] = await tx`select from upload.accounts where identity = ${id}`
  if (account) return undefined
  if (signup === 'invite') return 'This service takes new accounts only by invitation. Ask its operator for one.'
  if (inDomains(id, mailDomains)) return undefined
  return `This service takes new accounts only from: ${mailDomains.join(', ')}.`
}
