// A notice is a mail that the upload service has the verifier send. The verifier writes the text: a notice names only
// its kind, and fields that cannot carry a message.
import { isProjectId } from './project-operations.ts'
import type { Capability } from './ucan.ts'

export const SEND_NOTICE = 'notice/send'

export type Notice = { to: string } & (
  | { kind: 'invitation' }
  /**
   * `sender` is an opaque ID of the account that added the member, and only counts against a limit. `rejoin` is the
   * project's ID, if the member once left it and must accept.
   */
  | { kind: 'member'; project: string; sender: string; rejoin?: string }
  | { kind: 'email-changed'; undoUntil: number }
)

const matches = (value: unknown, pattern: RegExp): value is string => typeof value === 'string' && pattern.test(value)

/** `id` is the same in every attempt to send one notice. */
export function parseNotice(capability: Capability | undefined): (Notice & { id: string }) | undefined {
  if (capability?.can !== SEND_NOTICE) return undefined
  const { id, to, kind, project, sender, rejoin, undoUntil } = capability
  if (!matches(id, /^[\w-]{1,64}$/) || typeof to !== 'string') return undefined
  if (kind === 'invitation') return { id, to, kind }
  if (kind === 'member' && matches(project, /^[a-z0-9-]{1,63}$/) && matches(sender, /^[\w-]{1,64}$/)) {
    if (rejoin === undefined) return { id, to, kind, project, sender }
    if (typeof rejoin === 'string' && isProjectId(rejoin)) return { id, to, kind, project, sender, rejoin }
  }
  if (kind === 'email-changed' && typeof undoUntil === 'number') return { id, to, kind, undoUntil }
  return undefined
}
