// `show`, `block` and `unblock` for a host or a project's address. What names anything else is passed on.
import { describeSite, parseSiteAddress, type SiteReport, setSiteBlocked } from '#upload/admin'
import { Failure } from '../user/failure.ts'
import { formatTable } from '../user/format.ts'
import * as others from './block.ts'
import { type Action, withDeps } from './run.ts'

function siteLines({ address, blocked, project }: SiteReport): string[] {
  const heading = ['Address', `${address}${blocked ? ' (blocked)' : ''}`]
  if (!project) return formatTable([heading, ['Project', 'none']])
  return formatTable([
    heading,
    ['Project', `${project.name} (${project.private ? 'private' : 'public'})`],
    ['ID', project.id],
    ['Owner', project.owner],
    ['Root', project.root ?? 'none'],
    ['Hosts', project.hosts.join(', ') || 'none'],
  ])
}

/** With `blocked`, it first changes whether the address is blocked. */
function forSiteOr<Options extends object>(other: Action<Options>, blocked?: boolean): Action<Options> {
  return async (context, [typed = ''], options) => {
    const address = parseSiteAddress(typed)
    if (!address) return other(context, [typed], options)
    if ('remove' in options) throw new Failure('usage', '--remove takes an account or the CID of a CAR.')
    const report = await withDeps(context, async (deps) => {
      const found = await describeSite(deps, address)
      if (blocked !== undefined) await setSiteBlocked(deps, address, blocked)
      return { ...found, blocked: blocked ?? found.blocked }
    })
    const { terminal } = context
    terminal.print(report, ...siteLines(report))
    if (!blocked || !report.project) return
    const { id, root } = report.project
    if (address !== id) terminal.note(`The project's other addresses still work. To block them all, block ${id}.`)
    else if (root) terminal.note(`Its versions still open by their CIDs. To block the current one, block ${root}.`)
  }
}

export const show = forSiteOr(others.show)
export const block = forSiteOr(others.block, true)
export const unblock = forSiteOr(others.unblock, false)
