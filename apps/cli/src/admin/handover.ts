// The commands for an account whose owner leaves: seeing what it has, and handing that to another.
import {
  type AdminDeps,
  findAccount,
  itemsOf,
  parseSubject,
  planTransfer,
  projectsOf,
  type TransferObstacle,
  type TransferPlan,
  transferAccount,
} from '#upload/admin'
import { accountName } from '../user/commands/account.ts'
import { Failure } from '../user/failure.ts'
import { formatSize, formatTable, formatTime, plural } from '../user/format.ts'
import { type Action, argument, confirm, withDeps } from './run.ts'

function parseAccount(typed: string): string {
  const subject = argument(() => parseSubject(typed))
  if (subject.digest !== undefined)
    throw new Failure('usage', 'That is the CID of a CAR. Name an account by its address or a key.')
  return subject.id
}

async function requireAccount(deps: AdminDeps, id: string): Promise<{ id: string; as: string }> {
  const found = await findAccount(deps, id)
  if (!found) throw new Failure('not-found', `${accountName(id)} has no account.`)
  return found
}

const accessOf = (entry: { private?: boolean }): string => (entry.private ? 'private' : 'public')

export const ls: Action = (context, [typed = '']) => {
  const [{ terminal }, id] = [context, parseAccount(typed)]
  function print(entries: object[], rows: string[][]): void {
    if (terminal.json) terminal.printAll(entries, () => [])
    else if (entries.length > 0) terminal.print(undefined, ...formatTable(rows))
  }
  return withDeps(context, async (deps) => {
    const account = await requireAccount(deps, id)
    const projects = await projectsOf(deps, account.id)
    const rows = projects.map((one) => [
      one.project,
      String(one.version ?? '-'),
      formatSize(one.size),
      accessOf(one),
      String(one.members),
      one.id,
    ])
    print(projects, [['PROJECT', 'VERSION', 'SIZE', 'ACCESS', 'MEMBERS', 'ID'], ...rows])
    let count = 0
    for await (const items of itemsOf(deps, account.id)) {
      const lines = items.map((item) => [
        item.link,
        formatTime(item.added),
        item.status === 'ok' ? formatSize(item.size ?? 0) : 'pending',
        accessOf(item),
        item.name ?? '',
      ])
      print(items, count === 0 ? [['ITEM', 'ADDED', 'SIZE', 'ACCESS', 'NAME'], ...lines] : lines)
      count += items.length
    }
    if (count + projects.length === 0) terminal.note(`${accountName(account.as)} has no items and no projects.`)
  })
}

function failureOf(found: TransferObstacle, from: string, to: string): Failure {
  const failure = (code: Failure['code'], message: string) => new Failure(code, `Nothing was moved. ${message}`)
  switch (found.obstacle) {
    case 'no-account':
      return failure('not-found', 'One of the accounts has just been deleted.')
    case 'no-project':
      return failure('not-found', `${from} has no project of that name. \`carport admin ls ${from}\` lists them.`)
    case 'heir-deleting':
      return failure(
        'conflict',
        `The account of ${to} is being deleted. Its owner can run \`carport account delete --cancel\`.`,
      )
    case 'names':
      return failure(
        'conflict',
        `Both have projects named ${found.names.join(', ')}. Either owner must rename theirs first: \`carport project set ${found.names[0]} --name <new name>\`.`,
      )
    case 'project-limit':
      return failure(
        'too-large',
        `${to} would have more than ${found.limit} projects. Move some to another account, with --project.`,
      )
    case 'quota':
      return failure(
        'quota',
        `${to} would need a quota of ${formatSize(found.needed)}, and has ${formatSize(found.limit)}. Raise it first: \`carport admin quota ${to} ${found.needed}\`.`,
      )
  }
}

const describe = ({ items, projects, bytes }: TransferPlan): string =>
  `${plural(items, 'item')} and ${plural(projects.length, 'project')} (${formatSize(bytes)})`

export const transfer: Action<{ project?: string; yes?: boolean }> = (context, typed, options) => {
  const [fromId = '', toId = ''] = typed.map(parseAccount)
  return withDeps(context, async (deps) => {
    const [from, to] = [await requireAccount(deps, fromId), await requireAccount(deps, toId)]
    if (from.id === to.id) throw new Failure('usage', 'Both are the same account.')
    const [leaver, heir] = [accountName(from.as), accountName(to.as)]
    const wanted = { from: from.id, to: to.id, project: options.project }
    function check(outcome: TransferPlan | TransferObstacle): TransferPlan {
      if ('obstacle' in outcome) throw failureOf(outcome, leaver, heir)
      return outcome
    }
    const plan = check(await planTransfer(deps, wanted))
    await confirm(
      context,
      options,
      `This moves ${describe(plan)} from ${leaver} to ${heir}, private content included.`,
      false,
    )
    const moved = check(await transferAccount(deps, wanted))
    context.terminal.print(
      { from: from.as, to: to.as, ...moved },
      `Moved ${describe(moved)} from ${leaver} to ${heir}.`,
    )
  })
}
