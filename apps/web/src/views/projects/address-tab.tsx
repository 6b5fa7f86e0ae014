import type { JSX } from 'preact'
import { isOwner, projectHref } from '../../projects/source.ts'
import { CopyFact, copy } from '../../ui/copy.tsx'
import { IconButton } from '../../ui/icon.tsx'
import { Domains } from './domains.tsx'
import type { ProjectProps } from './project-props.ts'

export function AddressTab({ workspace, project }: ProjectProps): JSX.Element {
  const { id, name, url } = project
  return (
    <>
      {project.private && (
        <p class="notice">
          This project is private, so it opens at no address or domain.{' '}
          {isOwner(project) && <a href={projectHref(project, 'settings')}>Change that in Settings</a>}
        </p>
      )}
      <dl class="panel facts details">
        {url && (
          <>
            <dt>Address</dt>
            <dd>
              <a href={url} target="_blank" rel="noreferrer">
                {url}
              </a>
              <IconButton icon="copy" action="Copy address" of={name} onClick={() => copy('address', url)} />
            </dd>
          </>
        )}
        <CopyFact label="IPNS name" value={id} of={name} />
        {project.root && <CopyFact label="Root CID" value={String(project.root)} of={name} />}
      </dl>
      <p class="hint">
        The address and the IPNS name stay, and always lead to the current version. The root CID is that of the current
        version alone.
      </p>
      {isOwner(project) && <Domains workspace={workspace} project={project} />}
    </>
  )
}
