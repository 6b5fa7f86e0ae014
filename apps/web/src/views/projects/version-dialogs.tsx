import type { JSX } from 'preact'
import type { PageOptions, ProjectLink } from '#client'
import { explain } from '../../explain.ts'
import { addressOf, safeName } from '../../format.ts'
import { referenceOf } from '../../projects/source.ts'
import { Confirm } from '../../ui/dialog.tsx'
import { ShareDialog } from '../share-dialog.tsx'
import type { ProjectProps, TabProps } from './project-props.ts'

/** Without a version it is a rollback, and the service knows which version was current before. */
export function PromoteDialog({ workspace, project, version }: ProjectProps & { version?: number }): JSX.Element {
  const { projects } = workspace.client

  async function promote(signal: AbortSignal): Promise<void> {
    const current = await (version === undefined
      ? projects.rollback(project.id, { signal })
      : projects.promote(referenceOf(project, version), { signal }))
    await workspace.reload()
    workspace.notify(`Version ${current.version} is now current.`)
  }

  const [title, action, which] =
    version === undefined
      ? [`Roll ${project.name} back?`, 'Roll back', `The version that was current before version ${project.version}`]
      : [`Make version ${version} current?`, 'Make current', 'It']
  return (
    <Confirm title={title} action={action} tone="primary" onConfirm={promote}>
      {which} becomes what {project.private ? 'members and links get' : 'the project’s address shows'}, at once. No
      version is removed.
    </Confirm>
  )
}

/** Moves a version, or the whole project, to the trash. */
export function RemoveDialog({ workspace, project, version }: ProjectProps & { version?: number }): JSX.Element {
  const { client, reload, notify } = workspace
  const what = version === undefined ? project.name : `version ${version} of ${project.name}`

  const undo = (): Promise<void> =>
    restore({ workspace, project }, version).catch((error) =>
      notify(`Could not restore ${what}. ${explain(error)}`, { isError: true }),
    )

  async function remove(signal: AbortSignal): Promise<void> {
    await client.projects.remove(referenceOf(project, version), { signal })
    if (version === undefined && !signal.aborted) location.replace('#projects')
    await reload()
    notify(`Removed ${what}.`, { undo })
  }

  return (
    <Confirm title={`Remove ${what}?`} action="Remove" onConfirm={remove}>
      {version === undefined
        ? 'Its address and links stop working, its members lose access, and the space is free again. For a while you can restore it from the trash.'
        : 'What only this version has is no longer served, and its space is free again. For a while you can restore it, below the history.'}
    </Confirm>
  )
}

export async function restore({ workspace, project }: ProjectProps, version?: number): Promise<void> {
  await workspace.client.projects.restore(referenceOf(project, version))
  await workspace.reload()
  workspace.notify(`Restored ${version === undefined ? '' : `version ${version} of `}${project.name}.`)
}

const targetOf = ({ name, version, path, by }: ProjectLink): string =>
  safeName(`${name}@${version ?? 'current'}${path ? `/${path}` : ''}, shared by ${addressOf(by)}`)

export function ShareVersionDialog({ workspace, project, path, version }: TabProps & { version: number }): JSX.Element {
  const { client } = workspace
  async function list(options: PageOptions) {
    const { items, cursor } = await client.projects.shares(project.id, options)
    return { items: items.map((link) => ({ ...link, target: targetOf(link) })), cursor }
  }
  return (
    <ShareDialog
      workspace={workspace}
      name={safeName([project.name, ...path].join('/'))}
      list={list}
      create={(options, fields) =>
        client.projects.share(referenceOf(project, Number(fields.get('version')) || undefined, path), options)
      }
    >
      <label>
        The link opens
        <select name="version">
          <option value={version}>Version {version}, always</option>
          {version === project.version && <option value="">Whichever version is current</option>}
        </select>
      </label>
    </ShareDialog>
  )
}
