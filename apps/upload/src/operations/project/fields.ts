// The fields that the operations on projects share.
import { type Field, type Fields, field, isProjectId, isProjectName, optional, PROJECT_LIMITS } from '#protocol'
import { KEY } from '../common-fields.ts'

const textThat = (what: string, test: (text: string) => boolean) => (about: string) =>
  ({
    ...field.text(about),
    check: (value) => (typeof value === 'string' && test(value) ? undefined : `must be ${what}`),
  }) satisfies Field

const LONGEST_PATH = 4096
const isSegment = (name: string): boolean => !/^\.{0,2}$|\0/.test(name) && Buffer.byteLength(name) <= 255

export const projectId = textThat('the ID of a project, which begins with "k51"', isProjectId)
export const projectName = textThat('1 to 63 small letters, digits and hyphens', isProjectName)
export const pathField = textThat(
  `a path such as "docs/a.txt", of at most ${LONGEST_PATH} characters, in which no name is empty, "." or ".."`,
  (path) => path.length <= LONGEST_PATH && path.split('/').every(isSegment),
)
export const messageField = textThat(
  `text of at most ${PROJECT_LIMITS.messageCharacters} characters, without NUL`,
  (text) => !text.includes('\0') && [...text.slice(0, 4096)].length <= PROJECT_LIMITS.messageCharacters,
)

export const atMost = (most: number, about: string): Field => ({
  ...field.number(about),
  check: (value) =>
    field.number(about).check?.(value) ?? ((value as number) <= most ? undefined : `must be at most ${most}`),
})

/** A number that fits an `integer` column. */
export const countField = (about: string): Field => atMost(2 ** 31 - 1, about)

export const ON_PROJECT: Fields = { ...KEY, project: projectId('The ID of the project') }

const IN_TRASH: Fields = {
  removed: optional(field.number('When it entered the trash')),
  erased: optional(field.number('When it is erased at the latest')),
}

export const PROJECT: Fields = {
  id: projectId('An IPNS name, which never changes'),
  name: projectName('Its name'),
  owner: field.text('The ID of the account that owns it'),
  role: field.text('"owner", "write" or "read"'),
  private: optional(field.flag('Whether only its members can read it')),
  version: optional(field.number('The current version')),
  root: optional(field.cid('The root of the current version')),
  url: optional(field.text('Of a public project: its best address')),
  size: field.number("The bytes that it takes of the owner's quota"),
  versions: field.number('How many versions it has'),
  keepCount: optional(field.number('How many versions it keeps')),
  keepAge: optional(field.number('For how many milliseconds it keeps a version')),
  created: field.number('When it was created'),
  ...IN_TRASH,
}

export const VERSION: Fields = {
  version: field.number('Its number'),
  root: field.cid('The root of its folder'),
  size: field.number('The bytes of its files'),
  current: optional(field.flag('Whether it is the current version')),
  draft: optional(field.flag('Whether it has never been current')),
  message: optional(field.text('What its author said of it')),
  created: field.number('When it was pushed'),
  by: field.text('The ID of the account that pushed it'),
  url: optional(field.text('In a public project: where this very version opens')),
  ...IN_TRASH,
}

export const OK_PROJECT = {
  'ok/project': { ...KEY, ...PROJECT, available: optional(field.number("What the owner's quota has left")) },
}
export const OK_VERSION = {
  'ok/version': {
    ...ON_PROJECT,
    ...VERSION,
    unchanged: optional(field.flag('Of a push: the folder equals the current version, so none was made')),
  },
}
