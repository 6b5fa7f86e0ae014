import type { Client, Project, Version } from '#client'
import type { ContentSource } from '../content/source.ts'
import { hrefOf } from '../route.ts'

export type Tab = 'files' | 'history' | 'address' | 'members' | 'settings'

export const projectHref = ({ id }: Pick<Project, 'id'>, tab?: Tab, ...path: string[]): string =>
  tab ? hrefOf('projects', id, tab, ...path) : hrefOf('projects', id)

/** The current version's routes say `current`, so that they follow a push. */
export const versionHref = (project: Project, version: number, path: readonly string[] = []): string =>
  projectHref(project, 'files', version === project.version ? 'current' : String(version), ...path)

/** As the client library takes it. */
export const referenceOf = ({ id }: Project, version?: number, path: readonly string[] = []): string =>
  [version === undefined ? id : `${id}@${version}`, ...path].join('/')

export function versionSource(client: Client, project: Project, { version, root }: Version): ContentSource {
  return {
    name: `${project.name}@${version}`,
    root,
    url: async (signal) => (await client.projects.read(referenceOf(project, version), { signal })).url,
    href: (path) => versionHref(project, version, path),
  }
}

export const canWrite = ({ role }: Project): boolean => role !== 'read'
export const isOwner = ({ role }: Project): boolean => role === 'owner'
