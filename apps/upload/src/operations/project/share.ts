import { CID } from 'multiformats/cid'
import { NoSuchPath, Reader, resolve } from '#dag'
import { field, optional, type ProjectShare, refuse, shareId } from '#protocol'
import { recordEvents } from '../../database/events.ts'
import { insertProjectShare } from '../../database/shares.ts'
import type { VersionRow } from '../../projects/rows.ts'
import { versionOrCurrent } from '../../projects/versions.ts'
import { actorOf } from '../actor.ts'
import { shareUrls } from '../addresses.ts'
import type { Needs } from '../dependencies.ts'
import { LINK_EXPIRY, refusalOfShareLimit, shareLinkTerms } from '../links.ts'
import { define } from '../operation.ts'
import { once, replayed } from '../replay.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'
import { countField, ON_PROJECT, pathField } from './fields.ts'
import { onProject } from './handler.ts'

function hasPath(
  { index, projects }: Needs<'index' | 'projects'>,
  version: VersionRow,
  path: string,
): Promise<boolean> {
  const reader = new Reader(index.sources.of([projects.locators.of(version.project, 'live')]))
  // A folder that cannot be read is reported by the link, as at any other address.
  return resolve(reader, CID.decode(version.root), path.split('/')).then(
    () => true,
    (error) => !(error instanceof NoSuchPath),
  )
}

export const share = define<ProjectShare>({
  can: 'project/share',
  about: 'Makes a link that opens a version, or a path in it, for whoever has the link.',
  fields: {
    ...ON_PROJECT,
    version: optional(countField('Without it, the link opens whichever is current')),
    path: optional(pathField('Only this file or folder')),
    ...LINK_EXPIRY,
  },
  results: {
    'ok/link': {
      ...ON_PROJECT,
      id: field.text('Names the link, and does not open it'),
      url: field.text('The link. It is told only once'),
      expires: field.number('When it ends'),
    },
  },
  root: OWN_KEY_BY_NAME,
  role: 'write',
  mutates: true,
  handler: onProject(async (deps, call, { project, account, role, identity }) => {
    const { op } = call
    const { version, path } = op
    const terms = shareLinkTerms(call, deps.now())
    if ('can' in terms) return terms
    const found = await versionOrCurrent(deps.database.sql, project, version)
    if ('can' in found) return { ...found, with: op.with }
    if (path && !(await hasPath(deps, found, path)))
      return refuse('not-found', op, `Version ${found.version} has nothing at this path.`)

    // The secret is kept nowhere, so a repeat cannot be told it again.
    return once(deps, call, replayed(op), async (tx) => {
      const refusal = await refusalOfShareLimit(deps, tx, op, account)
      if (refusal) return refusal
      const secret = await insertProjectShare(tx, { account, ...terms }, { project: project.seq, version, path })
      const [id, by] = [shareId(secret), role === 'owner' ? actorOf(call) : identity]
      const about = { share: id, project: project.id, name: project.name, version }
      await recordEvents(tx, deps.now(), { account: project.account, type: 'share.created', by, ...about })
      const { url } = shareUrls(deps, secret)
      return { can: 'ok/link', with: op.with, project: project.id, id, url, expires: terms.expires }
    })
  }),
})
