import { CarportError } from '#client'
import { isProjectName } from '#protocol'

export const NAME_RULE = '1 to 63 lowercase letters, digits and hyphens'

/** A valid name that resembles a folder's, or else an empty one. */
export const suggestName = (folder: string): string =>
  folder
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, '-')
    .slice(0, 63)
    .replace(/^-|-$/g, '')

export function readName(fields: FormData): string {
  const name = String(fields.get('name')).trim()
  if (!isProjectName(name)) throw new CarportError('invalid', `A project’s name has ${NAME_RULE}.`)
  return name
}
