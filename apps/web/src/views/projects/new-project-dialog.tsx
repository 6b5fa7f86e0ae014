import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import { hasCode } from '#client/internal'
import { explain } from '../../explain.ts'
import { safeName } from '../../format.ts'
import { readName, suggestName } from '../../projects/name.ts'
import { projectHref } from '../../projects/source.ts'
import type { Picked } from '../../transfers/picked.ts'
import { pushJob } from '../../transfers/push-job.ts'
import { Dialog, DialogForm } from '../../ui/dialog.tsx'
import type { Workspace } from '../../workspace.ts'
import { VisibilitySwitch } from '../files/visibility-switch.tsx'
import { NameField } from './fields.tsx'

const describe = (error: unknown): string =>
  hasCode(error, 'conflict')
    ? 'You have a project of that name. Choose another name, or open that project and drop the folder there as a new version.'
    : explain(error)

export function NewProjectDialog({ workspace, folder }: { workspace: Workspace; folder: Picked }): JSX.Element {
  const [isPrivate, setIsPrivate] = useState(true)

  async function create(fields: FormData, signal: AbortSignal): Promise<void> {
    const project = await workspace.client.projects.create(readName(fields), { private: isPrivate, signal })
    workspace.transfers.add([pushJob(workspace.client, project, { picked: [folder], path: [], replaces: true })])
    location.hash = projectHref(project)
  }

  return (
    <Dialog title={`New project from ${safeName(folder.name)}`}>
      <DialogForm action="Create project" onSubmit={create} describe={describe}>
        <NameField initial={suggestName(folder.name)} />
        <VisibilitySwitch isPrivate={isPrivate} onChange={setIsPrivate} />
      </DialogForm>
    </Dialog>
  )
}
