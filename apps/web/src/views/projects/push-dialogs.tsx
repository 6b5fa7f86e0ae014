// The two ways to make a version in the browser.
import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import { nameOfAll, safeName } from '../../format.ts'
import { isOwner, projectHref, referenceOf } from '../../projects/source.ts'
import { currentHref } from '../../route.ts'
import type { Picked } from '../../transfers/picked.ts'
import { pushJob } from '../../transfers/push-job.ts'
import { Dialog, DialogForm } from '../../ui/dialog.tsx'
import { MessageField, readMessage } from './fields.tsx'
import type { TabProps } from './project-props.ts'

export function PushDialog({ workspace, project, path, picked }: TabProps & { picked: Picked[] }): JSX.Element {
  const isOneFolder = picked.length === 1 && !picked[0]?.file
  const [replaces, setReplaces] = useState(isOneFolder && project.version === undefined)
  const [what, where] = [nameOfAll(picked), safeName([project.name, ...path].join('/'))]

  async function push(fields: FormData): Promise<void> {
    const change = { picked, path, replaces, message: readMessage(fields) }
    workspace.transfers.add([pushJob(workspace.client, project, change)])
  }

  return (
    <Dialog title={`Upload ${what} to ${where}`}>
      <DialogForm action="Upload" onSubmit={push}>
        {isOneFolder && (
          <fieldset class="choices">
            <legend class="unseen">Where it goes</legend>
            {[false, true].map((choice) => (
              <label key={choice}>
                <input
                  type="radio"
                  name="replaces"
                  checked={choice === replaces}
                  onChange={() => setReplaces(choice)}
                />
                {choice ? `Replace all of ${where} with its contents` : `Add it as ${where}/${what}`}
              </label>
            ))}
          </fieldset>
        )}
        <p id="dialog-text">
          This makes a new current version{project.private ? '' : ', which is public at once'}.{' '}
          {replaces
            ? `Files of ${where} that ${what} lacks are left out of it.`
            : 'Files of the same name are replaced, and all others stay.'}
        </p>
        <MessageField />
      </DialogForm>
    </Dialog>
  )
}

export function DeleteDialog({ workspace, project, path }: TabProps): JSX.Element {
  const name = safeName(path.at(-1) ?? '')
  const hrefTo = (names: string[]): string => projectHref(project, 'files', 'current', ...names)

  async function remove(fields: FormData, signal: AbortSignal): Promise<void> {
    const options = { message: readMessage(fields), signal }
    const { version } = await workspace.client.projects.deletePath(referenceOf(project, undefined, path), options)
    // The page of what was deleted has nothing left to show.
    if (currentHref() === hrefTo(path)) location.replace(hrefTo(path.slice(0, -1)))
    await workspace.reload()
    workspace.notify(`Deleted ${name} in version ${version}.`)
  }

  return (
    <Dialog title={`Delete ${name}?`}>
      <DialogForm action="Delete" tone="danger" onSubmit={remove}>
        <p id="dialog-text">
          This makes a new version without it. Earlier versions still have it
          {project.private ? '' : ', and they are public'}: to take back a secret,{' '}
          {isOwner(project) ? 'remove them under History too' : 'ask the owner to remove them too'}.
        </p>
        <MessageField />
      </DialogForm>
    </Dialog>
  )
}
