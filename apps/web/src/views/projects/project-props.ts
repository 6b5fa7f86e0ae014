import type { Project } from '#client'
import type { Workspace } from '../../workspace.ts'

export interface ProjectProps {
  workspace: Workspace
  project: Project
}

export interface TabProps extends ProjectProps {
  /** The route's segments after the tab's name. */
  path: string[]
}
