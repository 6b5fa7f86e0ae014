// The one command that spans both apps: neither reads the other's tables, so each is told to forget its own part.
import { mailAddress } from '#protocol'
import {
  cancelInvitations,
  deleteAccount,
  describeAccount,
  findAccount,
  forgetAttestations,
  parseSubject,
} from '#upload/admin'
import { forgetAddress } from '#verifier'
import { Failure } from '../user/failure.ts'
import { formatSize, plural } from '../user/format.ts'
import { andProjects } from './reports.ts'
import { type Action, argument, confirm, withDeps } from './run.ts'

export const deleteCommand: Action<{ yes?: boolean }> = (context, [typed = ''], options) => {
  const subject = argument(() => parseSubject(typed))
  if (subject.digest !== undefined) throw new Failure('usage', 'To delete a CAR, run carport admin block --remove.')
  return withDeps(context, async (deps) => {
    const found = await findAccount(deps, subject.id)
    const account = found && (await describeAccount(deps, found.id))
    const as = found?.as ?? subject.id
    await confirm(
      context,
      options,
      account
        ? `This deletes ${as} with ${plural(account.stored, 'CAR')}${andProjects(account.projects)} (${formatSize(account.used)}).`
        : `${as} has no account. This deletes what its attempts to sign up have left.`,
    )
    const address = mailAddress(as)
    const invitations = (await cancelInvitations(deps, [as])).length
    // The verifier first: an attestation in its outbox would bring the account back.
    const signups = address ? await forgetAddress(deps.database, address) : 0
    const cars = found ? await deleteAccount(deps, found.id) : 0
    const attestations = await forgetAttestations(deps, as)
    if (!found && signups + attestations + invitations === 0)
      throw new Failure('not-found', `Nothing is known of ${as}.`)
    context.terminal.print(
      { as, account: found !== undefined, cars, projects: account?.projects ?? 0, signups },
      `Deleted ${found ? as : `the traces of ${as}`}, with ${plural(cars, 'CAR')}${andProjects(account?.projects)} and ${plural(signups, 'sign-up request')}.`,
    )
  })
}
