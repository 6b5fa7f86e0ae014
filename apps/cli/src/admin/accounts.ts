// The commands on accounts and CARs. One that changes something ends by showing it as it now is.
import { integer, parseValue, size } from '#server'
import {
  type AdminDeps,
  describeAccount,
  describeContent,
  findAccount,
  listAccounts,
  parseSubject,
  purgeProjects,
  releaseAll,
  setAccountBlocked,
  setContentBlocked,
  setQuota,
} from '#upload/admin'
import { Failure } from '../user/failure.ts'
import { plural } from '../user/format.ts'
import { accountLines, andProjects, contentLines, usageLines } from './reports.ts'
import { type Action, argument, type Context, confirm, withDeps } from './run.ts'

type Target = { account: string } | { digest: string }

function about(context: Context, typed: string, change: (deps: AdminDeps, target: Target) => Promise<void>) {
  const subject = argument(() => parseSubject(typed))
  return withDeps(context, async (deps) => {
    if (subject.digest !== undefined) {
      await change(deps, { digest: subject.digest })
      const content = await describeContent(deps, subject.digest)
      return context.terminal.print(content, ...contentLines(content))
    }
    const found = await findAccount(deps, subject.id)
    if (!found) throw new Failure('not-found', `${subject.id} has no account.`)
    await change(deps, { account: found.id })
    const account = await describeAccount(deps, found.id)
    context.terminal.print(account, ...accountLines(account))
  })
}

function setBlocked(deps: AdminDeps, target: Target, blocked: boolean): Promise<void> {
  return 'account' in target
    ? setAccountBlocked(deps, target.account, blocked)
    : setContentBlocked(deps, target.digest, blocked)
}

async function removalOf(deps: AdminDeps, target: Target): Promise<string> {
  if ('digest' in target) {
    const { link, accounts } = await describeContent(deps, target.digest)
    return `This removes ${link} from ${plural(accounts, 'account')}.`
  }
  const { as, stored, pending, projects } = await describeAccount(deps, target.account)
  return `This removes ${plural(stored + pending, 'CAR')}${andProjects(projects)} from ${as}.`
}

export const list: Action<{ limit?: string }> = async (context, _, { limit }) => {
  const { terminal } = context
  const most = limit === undefined ? undefined : argument(() => parseValue('--limit', integer(1, 1e9), limit.trim()))
  const accounts = await withDeps(context, (deps) => listAccounts(deps, most))
  if (terminal.json) for (const account of accounts) terminal.print(account)
  else for (const line of usageLines(accounts)) terminal.print(undefined, line)
}

export const show: Action = (context, [typed = '']) => about(context, typed, async () => {})

export const quota: Action = (context, [typed = '', text = '']) => {
  const bytes = text === 'default' ? null : argument(() => parseValue('The quota', size, text.trim()))
  return about(context, typed, (deps, target) => {
    if ('digest' in target) throw new Failure('usage', 'Only an account has a quota. Name it by its address or a key.')
    return setQuota(deps, target.account, bytes)
  })
}

export const block: Action<{ remove?: boolean; yes?: boolean }> = (context, [typed = ''], options) =>
  about(context, typed, async (deps, target) => {
    if (options.remove) await confirm(context, options, await removalOf(deps, target))
    await setBlocked(deps, target, true)
    // Once more after any pass that found something, for an Add that was under way.
    while (options.remove && (await releaseAll(deps, target)) > 0);
    if ('account' in target) {
      if (options.remove) await purgeProjects(deps, target.account)
    } else if ((await describeContent(deps, target.digest)).projects.length > 0) {
      context.terminal.note('Projects still serve the blocks in this CAR. Block those by their own CIDs or URLs.')
    }
  })

export const unblock: Action = (context, [typed = '']) =>
  about(context, typed, (deps, target) => setBlocked(deps, target, false))
