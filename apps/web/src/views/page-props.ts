import type { User, Waiting } from '../session/session.ts'
import type { Workspace } from '../workspace.ts'

export interface PageProps {
  workspace: Workspace
  user: User
  /** An email confirmation that is outstanding. */
  waiting?: Waiting
  /** The route's segments after the page's name. */
  path: string[]
}
