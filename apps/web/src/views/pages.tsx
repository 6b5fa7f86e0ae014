// The pages of a signed-in user, by the first segment of their route, in the order of the navigation.
import type { JSX } from 'preact'
import { AccountPage } from './account/account-page.tsx'
import { Devices } from './account/devices.tsx'
import { TokensPage } from './account/tokens-page.tsx'
import { ActivityPage } from './activity/activity-page.tsx'
import { FilesPage } from './files/files-page.tsx'
import { ItemPage } from './item/item-page.tsx'
import type { PageProps } from './page-props.ts'
import { ProjectPage } from './projects/project-page.tsx'
import { ProjectsPage } from './projects/projects-page.tsx'
import { Waiting } from './sign-in/waiting.tsx'
import { TrashPage } from './trash-page.tsx'

interface Page {
  title: string
  View(props: PageProps): JSX.Element
}

export const PAGES = {
  files: {
    title: 'Files',
    View: ({ path: [link, ...path], ...props }) =>
      link ? <ItemPage key={link} workspace={props.workspace} link={link} path={path} /> : <FilesPage {...props} />,
  },
  projects: {
    title: 'Projects',
    View: ({ path: [id, ...path], ...props }) =>
      id ? <ProjectPage key={id} workspace={props.workspace} id={id} path={path} /> : <ProjectsPage {...props} />,
  },
  trash: { title: 'Trash', View: TrashPage },
  activity: { title: 'Activity', View: ActivityPage },
  tokens: { title: 'Tokens', View: TokensPage },
  devices: {
    title: 'Devices',
    View: ({ user, waiting }) => (waiting ? <Waiting waiting={waiting} /> : <Devices user={user} />),
  },
  account: { title: 'Account', View: AccountPage },
} satisfies Record<string, Page>

export const isPage = (name: string): name is keyof typeof PAGES => Object.hasOwn(PAGES, name)
