import { field, optional, type ProjectGet } from '#protocol'
import { KEY } from '../common-fields.ts'
import { define } from '../operation.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'
import { projectInfo } from './describe.ts'
import { OK_PROJECT, projectId, projectName } from './fields.ts'
import { onProject } from './handler.ts'

export const get = define<ProjectGet>({
  can: 'project/get',
  about: 'Finds a project by its ID or by its name.',
  fields: {
    ...KEY,
    project: optional(projectId('Its ID')),
    name: optional(projectName("Its name, among one's own projects unless there is an owner")),
    owner: optional(field.id('The ID of the account that owns it')),
  },
  results: OK_PROJECT,
  root: OWN_KEY_BY_NAME,
  role: 'read',
  whenRemoved: true,
  mutates: false,
  handler: onProject((deps, call, { project }) => projectInfo(deps, call, project.id)),
})
