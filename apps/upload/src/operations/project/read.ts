import { CID } from 'multiformats/cid'
import { field, optional, type ProjectRead } from '#protocol'
import { insertProjectShare } from '../../database/shares.ts'
import { versionOrCurrent } from '../../projects/versions.ts'
import { shareUrls } from '../addresses.ts'
import { readLinkTerms, trimReadLinks } from '../links.ts'
import { define } from '../operation.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'
import { countField, ON_PROJECT } from './fields.ts'
import { onProject } from './handler.ts'

export const read = define<ProjectRead>({
  can: 'project/read',
  about: 'Gives links that open a version for an hour, also of a private project.',
  fields: { ...ON_PROJECT, version: optional(countField('The current one unless given')) },
  results: {
    'ok/open': {
      ...ON_PROJECT,
      version: field.number('The version'),
      root: field.cid('Its root'),
      url: field.text('Opens it, like the gateway'),
      blocks: field.text('Takes a POST of binary CIDs, and answers with a CAR of those blocks, from any version'),
      expires: field.number('When both end'),
    },
  },
  root: OWN_KEY_BY_NAME,
  role: 'read',
  mutates: false,
  handler: onProject(async (deps, call, { project, account }) => {
    const [{ sql }, { op }] = [deps.database, call]
    const terms = readLinkTerms(call, deps.now())
    if ('can' in terms) return terms
    const found = await versionOrCurrent(sql, project, op.version)
    if ('can' in found) return { ...found, with: op.with }
    const [{ version }, root] = [found, CID.decode(found.root)]
    const secret = await insertProjectShare(sql, { account, ...terms }, { project: project.seq, version })
    await trimReadLinks(deps, account, terms.kind)
    const { url } = shareUrls(deps, secret)
    return {
      can: 'ok/open',
      with: op.with,
      project: project.id,
      version,
      root,
      url,
      blocks: url,
      expires: terms.expires,
    }
  }),
})
