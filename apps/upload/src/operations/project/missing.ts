import { type Field, field, isLink, PROJECT_LIMITS, type ProjectMissing } from '#protocol'
import { statesOf } from '../../projects/blocks.ts'
import { KEY } from '../common-fields.ts'
import { define } from '../operation.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'
import { ON_PROJECT } from './fields.ts'
import { onProject } from './handler.ts'

const { blocksPerRequest } = PROJECT_LIMITS

const blocks: Field = {
  type: 'list',
  of: { type: 'link' },
  about: 'The CIDs of blocks',
  check: (value) =>
    Array.isArray(value) &&
    value.length <= blocksPerRequest &&
    value.every((cid) => isLink(cid) && cid.bytes.length <= 128)
      ? undefined
      : `must be a list of at most ${blocksPerRequest} links`,
}

const positions = (about: string): Field => ({ type: 'list', of: field.number(about), about })

export const missing = define<ProjectMissing>({
  can: 'project/missing',
  about: 'Tells which of these blocks a project lacks.',
  fields: { ...ON_PROJECT, blocks },
  results: {
    'ok/missing': {
      ...KEY,
      missing: positions('The positions of the blocks that must be uploaded'),
      partial: positions('The positions of those that are uploaded, while blocks that they link to may not be'),
    },
  },
  root: OWN_KEY_BY_NAME,
  role: 'write',
  mutates: false,
  handler: onProject(async ({ database }, { op }, { project }) => ({
    can: 'ok/missing',
    with: op.with,
    ...(await statesOf(database.sql, project.seq, op.blocks)),
  })),
})
