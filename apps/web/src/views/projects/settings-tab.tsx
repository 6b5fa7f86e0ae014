import type { ComponentChildren, JSX } from 'preact'
import { useState } from 'preact/hooks'
import { CarportError, type Project, type ProjectChanges } from '#client'
import { DAY } from '#protocol'
import { formatDuration, plural } from '../../format.ts'
import { readName } from '../../projects/name.ts'
import { Confirm, Dialog, DialogForm, showDialog } from '../../ui/dialog.tsx'
import { NameField } from './fields.tsx'
import type { ProjectProps } from './project-props.ts'
import { RemoveDialog } from './version-dialogs.tsx'

function describeRetention({ keepCount, keepAge }: Project): string {
  if (keepCount) return `${plural(keepCount, 'version')} and ${plural(keepCount, 'draft')}, the newest of each.`
  if (!keepAge) return 'All versions.'
  return `Each version for ${keepAge % DAY === 0 ? plural(keepAge / DAY, 'day') : formatDuration(keepAge)}.`
}

export function SettingsTab({ workspace, project }: ProjectProps): JSX.Element {
  const props = { workspace, project }
  return (
    <ul class="panel">
      <Setting title="Name" action="Rename" dialog={<RenameDialog {...props} />}>
        {project.name}
      </Setting>
      <Setting
        title="Visibility"
        action={project.private ? 'Make public' : 'Make private'}
        dialog={<VisibilityDialog {...props} />}
      >
        {project.private
          ? 'Private: for you, its members and those who have a link.'
          : 'Public: anyone can open every version.'}
      </Setting>
      <Setting title="Versions to keep" action="Change" dialog={<RetentionDialog {...props} />}>
        {describeRetention(project)}
      </Setting>
      <Setting title="Remove the project" action="Remove" dialog={<RemoveDialog {...props} />}>
        It goes to the trash with all its versions.
      </Setting>
    </ul>
  )
}

interface SettingProps {
  title: string
  action: string
  dialog: JSX.Element
  children: ComponentChildren
}

function Setting({ title, action, dialog, children }: SettingProps): JSX.Element {
  return (
    <li>
      <div class="grow">
        <p class="name">{title}</p>
        <p class="status">{children}</p>
      </div>
      <button type="button" class="small" onClick={() => showDialog(dialog)}>
        {action}
      </button>
    </li>
  )
}

async function update({ workspace, project }: ProjectProps, changes: ProjectChanges, message: string): Promise<void> {
  await workspace.client.projects.update(project.id, changes)
  await workspace.reload()
  workspace.notify(message)
}

function RenameDialog(props: ProjectProps): JSX.Element {
  async function rename(fields: FormData, signal: AbortSignal): Promise<void> {
    const name = readName(fields)
    await update(props, { name, signal }, `Renamed to ${name}.`)
  }
  return (
    <Dialog title={`Rename ${props.project.name}`}>
      <DialogForm action="Rename" onSubmit={rename}>
        <NameField initial={props.project.name} />
        <p>Its address, domains and links stay. Scripts that use the old name must be changed.</p>
      </DialogForm>
    </Dialog>
  )
}

function VisibilityDialog(props: ProjectProps): JSX.Element {
  const { name, versions, private: isPrivate } = props.project
  const wanted = isPrivate ? 'public' : 'private'
  const change = (signal: AbortSignal): Promise<void> =>
    update(props, { private: !isPrivate, signal }, `${name} is now ${wanted}.`)
  return (
    <Confirm title={`Make ${name} ${wanted}?`} action={`Make ${wanted}`} tone="primary" onConfirm={change}>
      {isPrivate
        ? `This publishes ${plural(versions, 'version')}, drafts included, and all later ones. You can make it private again, but not take back the copies that others take.`
        : 'Its address and domains stop working, though caches may serve its versions for a while. Copies that others have taken stay theirs.'}
    </Confirm>
  )
}

function RetentionDialog(props: ProjectProps): JSX.Element {
  const { name, keepCount, keepAge } = props.project
  const [rule, setRule] = useState(keepCount ? 'count' : keepAge ? 'age' : 'all')

  async function save(fields: FormData, signal: AbortSignal): Promise<void> {
    const amount = Number(fields.get('amount'))
    if (rule !== 'all' && !(Number.isSafeInteger(amount) && amount > 0)) {
      throw new CarportError('invalid', 'Enter a whole number, 1 or more.')
    }
    await update(props, { ...(rule === 'age' ? { keepAge: amount * DAY } : { keepCount: amount }), signal }, 'Saved.')
  }

  return (
    <Dialog title={`Versions of ${name} to keep`}>
      <DialogForm action="Save" onSubmit={save}>
        <label>
          Keep
          <select value={rule} onChange={({ currentTarget }) => setRule(currentTarget.value)}>
            <option value="all">All versions</option>
            <option value="count">A number of versions</option>
            <option value="age">Each version for a time</option>
          </select>
        </label>
        {rule !== 'all' && (
          <label key={rule}>
            {rule === 'count' ? 'Versions' : 'Days'}
            <input
              name="amount"
              inputMode="numeric"
              defaultValue={(rule === 'count' ? keepCount : keepAge && Math.ceil(keepAge / DAY)) ?? 30}
            />
          </label>
        )}
        <p id="dialog-text">
          Other versions go to the trash, from now on. The current version and the one that a rollback would take are
          always kept.
        </p>
      </DialogForm>
    </Dialog>
  )
}
