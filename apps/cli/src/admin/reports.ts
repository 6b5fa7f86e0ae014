import type { AccountReport, AccountUsage, ContentReport, HoldingProject } from '#upload/admin'
import { formatSize, formatTable, formatTime, plural } from '../user/format.ts'

/** To follow a number of CARs. */
export const andProjects = (count = 0): string => (count > 0 ? ` and ${plural(count, 'project')}` : '')

export function usageLines(accounts: AccountUsage[]): string[] {
  if (accounts.length === 0) return ['There are no accounts.']
  const rows = accounts.map(({ as, blocked, used, limit, reserved, trashBytes }) => [
    ...[used, limit, reserved, trashBytes].map(formatSize),
    `${as}${blocked ? ' (blocked)' : ''}`,
  ])
  return formatTable([['USED', 'QUOTA', 'RESERVED', 'TRASH', 'ACCOUNT'], ...rows])
}

export function accountLines(account: AccountReport): string[] {
  const { as, blocked, used, reserved, limit, ownQuota, stored, pending, keys, projects, projectBytes } = account
  const hasProjects = projects > 0 || (account.trash === 0 && account.trashBytes > 0)
  const keyRows = keys.map(({ did, attester, identified, unlinked }) => [
    did,
    formatTime(identified ?? 0),
    unlinked === undefined ? '-' : formatTime(unlinked),
    attester ?? '-',
  ])
  return [
    ...formatTable([
      ['Account', `${as}${blocked ? ' (blocked)' : ''}`],
      ...(account.erased === undefined ? [] : [['Deleted', `by its owner; erased on ${formatTime(account.erased)}`]]),
      ['Created', formatTime(account.created)],
      ['Quota', `${formatSize(limit)}${ownQuota ? '' : ' (the default)'}`],
      ['Used', `${formatSize(used - projectBytes)} in ${plural(stored, 'CAR')}`],
      ['Private', `${formatSize(account.privateBytes)} of that, in ${plural(account.private, 'CAR')}`],
      ['Projects', `${formatSize(projectBytes)} more, in ${plural(projects, 'project')}`],
      ['Shared', plural(account.shares, 'link')],
      [
        'Trash',
        `${formatSize(account.trashBytes)} in ${plural(account.trash, 'CAR')}${hasProjects ? ' and in projects' : ''}`,
      ],
      ['Reserved', `${formatSize(reserved)} for ${plural(pending, 'upload')}`],
    ]),
    '',
    ...formatTable([['KEY', 'IDENTIFIED', 'UNLINKED', 'ATTESTED BY'], ...keyRows]),
  ]
}

export function projectLines(projects: HoldingProject[]): string[] {
  const rows = projects.map((one) => [
    one.name,
    one.as,
    one.live ? (one.private ? 'private' : 'public') : 'not served',
    one.id,
  ])
  return rows.length > 0 ? ['', ...formatTable([['PROJECT', 'OWNER', 'VISIBILITY', 'ID'], ...rows])] : []
}

export function contentLines({
  link,
  blocked,
  root,
  size,
  blob,
  accounts,
  holders,
  projects,
}: ContentReport): string[] {
  const rows = holders.map((one) => [one.as, one.status, one.private ? 'private' : 'public', formatTime(one.added)])
  return [
    ...formatTable([
      ['CAR', `${link}${blocked ? ' (blocked)' : ''}`],
      ...(root ? [['Root', root]] : []),
      ['Stored', size === undefined ? 'no' : `${formatSize(size)}, as ${blob}`],
      ['Added by', plural(accounts, 'account')],
    ]),
    ...(rows.length > 0 ? ['', ...formatTable([['ACCOUNT', 'STATUS', 'VISIBILITY', 'ADDED'], ...rows])] : []),
    ...projectLines(projects),
  ]
}
