// `show`, `block` and `unblock` for a block. What names an account or a whole CAR is passed on.
import type { CID } from 'multiformats/cid'
import { isContentLink } from '#protocol'
import {
  type AdminDeps,
  type BlockReport,
  describeBlock,
  parseAddress,
  resolveAddress,
  setBlockBlocked,
} from '#upload/admin'
import { readServiceKeys } from '../serve/keys.ts'
import { openStore } from '../serve/store.ts'
import { Failure } from '../user/failure.ts'
import { formatTable, formatTime, plural } from '../user/format.ts'
import * as others from './accounts.ts'
import { projectLines } from './reports.ts'
import { type Action, argument, type Context, confirm, withDeps } from './run.ts'

function blockLines({ block, blocked, cars, accounts, holdings, projects }: BlockReport): string[] {
  const rows = holdings.map((held) => [held.link, held.as, held.private ? 'private' : 'public', formatTime(held.added)])
  return [
    ...formatTable([
      ['Block', `${block}${blocked ? ' (blocked)' : ''}`],
      [
        'Held in',
        `${plural(cars, 'CAR')} of ${plural(accounts, 'account')}${projects.length > 0 ? `, and ${plural(projects.length, 'project')}` : ''}`,
      ],
    ]),
    ...(rows.length > 0 ? ['', ...formatTable([['CAR', 'ACCOUNT', 'VISIBILITY', 'ADDED'], ...rows])] : []),
    ...projectLines(projects),
  ]
}

type BlockAction<Options> = (context: Context, deps: AdminDeps, cid: CID, options: Options) => Promise<void>

function forBlockOr<Options>(other: Action<Options>, action: BlockAction<Options>): Action<Options> {
  return async (context, [typed = ''], options) => {
    const address = argument(() => parseAddress(typed))
    if (!address) return other(context, [typed], options)
    const { settings, log } = context
    const store = async () => openStore(settings, await readServiceKeys(settings), log)
    const car = await withDeps(context, async (deps) => {
      const cid = await resolveAddress(deps, store, address)
      if (isContentLink(cid)) return cid
      await action(context, deps, cid, options)
      return undefined
    })
    if (car) await other(context, [car.toString()], options)
  }
}

async function print({ terminal }: Context, deps: AdminDeps, cid: CID): Promise<void> {
  const report = await describeBlock(deps, cid)
  terminal.print(report, ...blockLines(report))
}

export const show = forBlockOr(others.show, print)

export const block = forBlockOr(others.block, async (context, deps, cid, options) => {
  if (options.remove) {
    const advice = `"carport admin show ${cid}" lists those that hold this one.`
    throw new Failure('usage', `--remove takes the CID of a CAR, since a common block is in many. ${advice}`)
  }
  const { terminal } = context
  const report = await describeBlock(deps, cid)
  if (terminal.json) terminal.note(...blockLines(report))
  else terminal.print(undefined, ...blockLines(report))
  const holders = new Set([...report.holdings, ...report.projects].map(({ as }) => as))
  const accounts = Math.max(report.accounts, holders.size)
  if (accounts > 1 && !report.blocked) {
    const reach = `${plural(report.cars, 'CAR')} of ${plural(report.accounts, 'account')}`
    const inProjects = report.projects.length > 0 ? ` in ${plural(report.projects.length, 'project')}` : ''
    await confirm(context, options, `This withholds the block${inProjects}, and the downloads of ${reach}.`, false)
  }
  await setBlockBlocked(deps.database.sql, cid, true)
  terminal.print({ ...report, blocked: true }, '', `Blocked ${cid}.`)
})

export const unblock = forBlockOr(others.unblock, async (context, deps, cid) => {
  await setBlockBlocked(deps.database.sql, cid, false)
  await print(context, deps, cid)
})
