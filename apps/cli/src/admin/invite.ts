import { parseValue, size } from '#server'
import {
  type AdminDeps,
  cancelInvitations,
  invite,
  listInvitations,
  parseSubject,
  recordedSettings,
} from '#upload/admin'
import { Failure } from '../user/failure.ts'
import { formatSize, formatTable, formatTime } from '../user/format.ts'
import type { Terminal } from '../user/terminal.ts'
import { type Action, argument, withDeps } from './run.ts'

interface Options {
  quota?: string
  list?: boolean
  cancel?: boolean
}

const nameOf = (id: string): string => id.replace(/^mailto:/, '')

function parseId(typed: string): string {
  const subject = argument(() => parseSubject(typed))
  if (subject.digest !== undefined) throw new Failure('usage', 'That is the CID of a CAR. Invite an address.')
  return subject.id
}

async function list(terminal: Terminal, deps: AdminDeps): Promise<void> {
  const open = await listInvitations(deps)
  for (const invitation of open) terminal.print(invitation)
  const rows = open.map(({ as, quota, created }) => [
    formatTime(created),
    quota === undefined ? 'default' : formatSize(quota),
    nameOf(as),
  ])
  if (rows.length === 0) terminal.note('There are no open invitations.')
  else for (const line of formatTable([['INVITED', 'QUOTA', 'ADDRESS'], ...rows])) terminal.print(undefined, line)
}

async function cancel(terminal: Terminal, deps: AdminDeps, ids: string[]): Promise<void> {
  const cancelled = await cancelInvitations(deps, ids)
  for (const as of cancelled) terminal.print({ as, status: 'cancelled' }, `Cancelled the invitation of ${nameOf(as)}.`)
  const unknown = ids.filter((id) => !cancelled.includes(id))
  if (unknown.length > 0) throw new Failure('not-found', `No open invitation: ${unknown.map(nameOf).join(', ')}.`)
}

export const inviteCommand: Action<Options> = (context, typed, options) => {
  const { terminal } = context
  const ids = [...new Set(typed.map(parseId))]
  const text = options.quota?.trim()
  const quota = text === undefined ? undefined : argument(() => parseValue('--quota', size, text))
  if (options.list ? ids.length > 0 : ids.length === 0) throw new Failure('usage', 'Give either addresses or --list.')

  return withDeps(context, async (deps) => {
    if (options.list) return list(terminal, deps)
    if (options.cancel) return cancel(terminal, deps, ids)
    for (const as of ids) {
      const invitation = await invite(deps, as, quota)
      if (invitation) terminal.print({ ...invitation, status: 'invited' }, `Invited ${nameOf(as)}.`)
      else terminal.print({ as, status: 'has-account' }, `${nameOf(as)} has an account already. Nothing was changed.`)
    }
    terminal.note('Carport mails the invitations while it runs.')
    const { signup = context.settings.signup } = await recordedSettings(deps.database)
    if (signup !== 'invite') terminal.note('Others can sign up too, unless you set CARPORT_SIGNUP=invite.')
  })
}
