// Who is behind an operation.
import type { Link } from '#protocol'
import type { Call } from './operation.ts'

type Acting = Pick<Call<{ with: string }>, 'op' | 'invocation' | 'path' | 'context'>

/** The delegations that the caller acts under, from the top down. None if it is a key of the account of `with`. */
export function tokensOf({ op, invocation, path, context: { auth } }: Acting): Link[] {
  const { issuer } = invocation.ucan
  const account = auth.members.get(op.with)?.account
  if (issuer === op.with || (account && auth.members.get(issuer)?.account === account)) return []
  return path.slice(0, -1).filter(({ ucan }) => !auth.serviceDids.has(ucan.issuer))
}

/** The `by` of an event: the ID of the caller's token, or else its key. */
export const actorOf = (call: Acting): string => tokensOf(call).at(-1)?.id ?? call.invocation.ucan.issuer
