import type { JSX } from 'preact'
import { CarportError } from '#client'
import type { ProjectMember } from '#protocol'
import { addressOf, formatBriefly } from '../../format.ts'
import { useLoaded } from '../../hooks/use-loaded.ts'
import { useObservable } from '../../observable.ts'
import { isOwner } from '../../projects/source.ts'
import { Confirm, Dialog, DialogForm, showDialog } from '../../ui/dialog.tsx'
import { Emblem, IconButton } from '../../ui/icon.tsx'
import { RowList } from '../../ui/row-list.tsx'
import type { ProjectProps } from './project-props.ts'

const ROLES = { read: 'Can read: browse, download and pull', write: 'Can write: also push, promote and roll back' }

export function MembersTab(props: ProjectProps): JSX.Element {
  return isOwner(props.project) ? <Members {...props} /> : <OwnMembership {...props} />
}

function Members(props: ProjectProps): JSX.Element {
  const { client, revision } = props.workspace
  const rows = useLoaded((signal) => client.members.list(props.project.id, { signal }), [useObservable(revision)])
  return (
    <>
      <div class="toolbar">
        <p class="hint">
          Members reach this project and nothing else of yours. What they push counts against your quota.
        </p>
        <button type="button" class="primary" onClick={() => showDialog(<MemberDialog {...props} />)}>
          Add member
        </button>
      </div>
      <RowList rows={rows} empty="This project has no members.">
        {(member) => (
          <li key={member.as}>
            <Emblem name="person" />
            <div class="grow">
              <p class="name">{addressOf(member.as)}</p>
              <p class="status">
                Can {member.role} ·{' '}
                {member.pending ? 'Invited, and has not accepted yet' : `Added: ${formatBriefly(member.added)}`}
              </p>
            </div>
            <IconButton
              icon="rename"
              action="Change role"
              of={addressOf(member.as)}
              onClick={() => showDialog(<MemberDialog {...props} member={member} />)}
            />
            <IconButton
              icon="remove"
              action="Remove"
              of={addressOf(member.as)}
              onClick={() => showDialog(<RemoveMemberDialog {...props} member={member} />)}
            />
          </li>
        )}
      </RowList>
    </>
  )
}

/** Adds a member, or changes the role of one. */
function MemberDialog({ workspace, project, member }: ProjectProps & { member?: ProjectMember }): JSX.Element {
  async function save(fields: FormData, signal: AbortSignal): Promise<void> {
    const address = member?.as ?? String(fields.get('address')).trim()
    if (!address) throw new CarportError('invalid', 'Enter an email address, such as name@example.org.')
    const role = fields.get('role') === 'write' ? 'write' : 'read'
    const { as, pending } = await workspace.client.members.add(project.id, address, { role, signal })
    await workspace.reload()
    workspace.notify(
      pending
        ? `${addressOf(as)} left this project before, so they must accept by email.`
        : `${addressOf(as)} can now ${role}.`,
    )
  }

  return (
    <Dialog title={member ? `Role of ${addressOf(member.as)}` : `Add a member to ${project.name}`}>
      <DialogForm action={member ? 'Save' : 'Add'} onSubmit={save}>
        {!member && (
          <div>
            <label>
              Email address
              <input name="address" inputMode="email" autocomplete="off" autocapitalize="none" spellcheck={false} />
            </label>
            <p class="hint" id="dialog-text">
              They get an email, and can open every version once they sign in with this address.
            </p>
          </div>
        )}
        <fieldset class="choices">
          <legend>Role</legend>
          {Object.entries(ROLES).map(([role, label]) => (
            <label key={role}>
              <input type="radio" name="role" value={role} defaultChecked={role === (member?.role ?? 'read')} />
              {label}
            </label>
          ))}
        </fieldset>
      </DialogForm>
    </Dialog>
  )
}

function RemoveMemberDialog({ workspace, project, member }: ProjectProps & { member: ProjectMember }): JSX.Element {
  const address = addressOf(member.as)
  async function remove(signal: AbortSignal): Promise<void> {
    await workspace.client.members.remove(project.id, member.as, { signal })
    await workspace.reload()
    workspace.notify(`Removed ${address} from ${project.name}.`)
  }
  return (
    <Confirm title={`Remove ${address}?`} action="Remove" onConfirm={remove}>
      They lose access at once, and so do the tokens and links that they made. The versions that they pushed stay, and
      so do the copies that they took.
    </Confirm>
  )
}

function OwnMembership({ workspace: { client, reload, notify }, project }: ProjectProps): JSX.Element {
  async function leave(signal: AbortSignal): Promise<void> {
    await client.members.remove(project.id, (await client.account({ signal })).as, { signal })
    if (!signal.aborted) location.replace('#projects')
    await reload()
    notify(`You have left ${project.name}.`)
  }
  const dialog = (
    <Confirm title={`Leave ${project.name}?`} action="Leave" onConfirm={leave}>
      You lose access, and so do the tokens and links that you made for it. If the owner adds you again, you must first
      accept by email.
    </Confirm>
  )
  return (
    <ul class="panel">
      <li>
        <Emblem name="person" />
        <div class="grow">
          <p class="name">{addressOf(project.owner)}</p>
          <p class="status">Owner</p>
        </div>
      </li>
      <li>
        <Emblem name="person" />
        <div class="grow">
          <p class="name">You</p>
          <p class="status">{ROLES[project.role === 'write' ? 'write' : 'read']}</p>
        </div>
        <button type="button" class="small" onClick={() => showDialog(dialog)}>
          Leave
        </button>
      </li>
    </ul>
  )
}
