// `[owner:]name[@version][/path]`, the way in which people name a project and what is in it.
import { isUnsafeName } from '#dag'
import { isProjectName, printable } from '#protocol'
import { CarportError } from '../errors.ts'

export interface Reference {
  /** The ID of an account, such as `mailto:ann@example.org`. Without it, the project is one's own. */
  owner?: string
  /** The project's name, or its ID. */
  name: string
  version?: number | 'current'
  /** The names below the version's root. */
  path: string[]
}

export const REFERENCE_FORM =
  'A reference is [owner:]name[@version][/path], such as blog, data@3/raw/a.csv or ann@example.org:data.'
const PARTS = /^(?:([^/]*):)?([^/@:]*)(?:@([^/]*))?(?:\/(.*))?$/s

export function refuseReference(given: string, why: string): never {
  // A URL may hold a secret.
  const shown = /^\w+:\/\//.test(given) ? 'A URL' : `"${printable(given, 100)}"`
  throw new CarportError('invalid', `${shown} ${why}. ${REFERENCE_FORM}`)
}

/** Throws `invalid`, with the form of a reference. */
export function parseReference(text: string): Reference {
  const [, owner, name = '', version, path = ''] = PARTS.exec(String(text)) ?? []
  const refuse = (why: string): never => refuseReference(String(text), `is not a reference: ${why}`)
  if (!isProjectName(name)) refuse('a name has 1 to 63 small letters, digits and hyphens')
  if (owner !== undefined && !/^(did:\S+|\S+@\S+)$/.test(owner)) refuse('the owner is an email address')
  if (version !== undefined && !/^([1-9]\d{0,8}|current)$/.test(version))
    refuse('a version is a number from 1, or "current"')
  const names = path.split('/').filter((part) => part !== '' && part !== '.')
  if (names.some(isUnsafeName)) refuse('a path cannot contain ".."')
  return {
    ...(owner !== undefined && { owner: /^(did|mailto):/.test(owner) ? owner : `mailto:${owner.toLowerCase()}` }),
    name,
    ...(version !== undefined && { version: version === 'current' ? version : Number(version) }),
    path: names,
  }
}

export function formatReference({ owner, name, version, path }: Reference): string {
  const prefix = owner === undefined ? '' : `${owner.replace(/^mailto:/, '')}:`
  return [prefix + name + (version === undefined ? '' : `@${version}`), ...path].join('/')
}

/** Parses a reference, and refuses the parts that the caller has no use for. */
export function referenceWith(text: string, ...allowed: ('version' | 'path')[]): Reference {
  const reference = parseReference(text)
  if (reference.version !== undefined && !allowed.includes('version')) refuseReference(text, 'takes no version here')
  if (reference.path.length > 0 && !allowed.includes('path')) refuseReference(text, 'takes no path here')
  return reference
}

/** The `version` field of an operation in which its absence means the current version. */
export const versionField = ({ version }: Reference): { version?: number } =>
  typeof version === 'number' ? { version } : {}
