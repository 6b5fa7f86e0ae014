import { isProjectId, type Project, type ProjectInfo } from '#protocol'
import { CarportError, hasCode } from '../errors.ts'
import type { Session } from '../session.ts'
import { formatReference, type Reference } from './reference.ts'

/** A result without the fields that only address it. */
export function plain<Result extends { can: string; with: string }>(result: Result): Omit<Result, 'can' | 'with'> {
  const { can: _can, with: _with, ...fields } = result
  return fields
}

/** Without its undefined fields, which cannot be encoded. */
export function defined<Fields extends object>(fields: Fields): Fields {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)) as Fields
}

const isNamed = (project: Project, { owner, name }: Reference): boolean =>
  project.name === name && (owner ? project.owner.toLowerCase() === owner.toLowerCase() : project.role === 'owner')

export async function findProject(session: Session, reference: Reference, signal?: AbortSignal): Promise<ProjectInfo> {
  const { owner, name } = reference
  const get = (by: object) => session.call({ can: 'project/get', ...by }, 'ok/project', signal)
  if (isProjectId(name)) return get({ project: name })
  // A token names its project by ID, and covers no operation without that ID.
  const held = await Promise.all(session.keyring.projects.map((project) => get({ project })))
  if (held.length === 0) {
    const message = `There is no project ${formatReference({ owner, name, path: [] })}${owner ? ' that is shared with you' : ''}.`
    return get(defined({ name, owner })).catch((error) =>
      Promise.reject(hasCode(error, 'not-found') ? new CarportError('not-found', message) : error),
    )
  }
  const found = held.find((project) => isNamed(project, reference))
  if (found) return found
  const names = held.map((one) =>
    one.role === 'owner' ? one.name : `${one.owner.replace(/^mailto:/, '')}:${one.name}`,
  )
  throw new CarportError('unauthorized', `The delegation is only for the project ${names.join(', ')}.`)
}

/** It takes no request if the reference has the ID. */
export async function findProjectId(session: Session, reference: Reference, signal?: AbortSignal): Promise<string> {
  return isProjectId(reference.name) ? reference.name : (await findProject(session, reference, signal)).id
}
