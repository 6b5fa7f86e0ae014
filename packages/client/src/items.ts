// Finding what an account holds.
import type { CID } from 'multiformats/cid'
import { type Item, isContentLink, LIMITS, type Meta, metaProblem, printable } from '#protocol'
import { CarportError, hasCode } from './errors.ts'
import { parseAddress, toLink } from './link.ts'
import type { CallOptions } from './options.ts'
import { type Page, type PageOptions, paging, rowsOf } from './pages.ts'
import { expectResult, type Session } from './session.ts'

export interface ListOptions extends PageOptions {
  /** Only the items whose name contains this text, in any letter case. */
  name?: string
  /** Only the CARs with this root. */
  root?: CID | string
  /** Only the items that have all these pairs. */
  meta?: Meta
  /** Only what the token with this ID, or one below it, added. */
  token?: CID | string
}

/** The field `meta` of an operation. It is checked here too, so that nothing is read or packed in vain. */
export function metaField<Pairs>(session: Session, meta: Pairs | undefined, deletions = false): { meta?: Pairs } {
  if (meta === undefined) return {}
  session.require('meta')
  const problem = metaProblem(meta, { deletions })
  if (problem) throw new CarportError('invalid', `The metadata ${problem}.`)
  return { meta }
}

export function tokenField(session: Session, token: CID | string | undefined): { token?: CID } {
  if (token === undefined) return {}
  session.require('scopes')
  return { token: toCid(token) }
}

export interface FindOptions extends CallOptions {
  /** Also tell who has added it, each with their `meta`. */
  additions?: boolean
}

type Named = Pick<Item, 'link' | 'root' | 'name' | 'kind'>

const folded = (text: string): string => text.normalize('NFC').toLowerCase()

export const nameHolds = ({ name = '' }: Named, text: string): boolean => folded(name).includes(folded(text))

function toCid(given: CID | string): CID {
  const root = parseAddress(String(given))?.cid
  if (!root) throw new CarportError('invalid', `"${printable(String(given), 80)}" is not a CID.`)
  return root
}

export async function list(session: Session, options: ListOptions): Promise<Page> {
  const { owner, isDelegate } = session.keyring
  const { signal } = options
  // The service compares composed names, and those are the shorter ones.
  const name = options.name?.normalize()
  const root = options.root === undefined ? undefined : toCid(options.root)
  if (root) session.require('listFilters')
  if (name && [...name].length > LIMITS.nameCharacters) return { items: [] }
  // Version 0.1 has no filters.
  const filters = session.supports('listFilters') ? { ...(name && { name }), ...(root && { root }) } : undefined
  const additions = { ...metaField(session, options.meta), ...tokenField(session, options.token) }
  const can = isDelegate ? 'store/list' : 'account/list'
  for (let { cursor } = options; ; ) {
    const operation = { can, with: owner, ...filters, ...additions, ...paging({ ...options, cursor }) } as const
    const page = expectResult(await session.perform(operation, signal), 'ok/list')
    const items = name && !filters ? page.items.filter((item) => nameHolds(item, name)) : page.items
    cursor = page.cursor
    if (items.length > 0 || cursor === undefined) return { items, cursor }
  }
}

/** One key's entry for a CAR. */
export async function entryOf(
  session: Session,
  key: string,
  link: CID,
  { additions, signal }: FindOptions,
): Promise<Item[]> {
  const fields = additions && session.supports('meta') ? { additions } : {}
  try {
    const { can: _, ...item } = expectResult(
      await session.perform({ can: 'store/get', with: key, link, ...fields }, signal),
      'ok/get',
    )
    return [item]
  } catch (error) {
    if (hasCode(error, 'not-found')) return []
    throw error
  }
}

/** What the text of an item asks for. */
export type Wanted = ({ link: CID } | { root: CID } | { name: string }) & { path?: string[] }

export function parseItem(given: CID | string): Wanted {
  const text = String(given)
  if (text === '') throw new CarportError('invalid', 'Give a CID, a URL or a name.')
  const address = parseAddress(text)
  if (!address) return { name: text }
  const { cid, path } = address
  if (!cid) throw new CarportError('invalid', 'That is a share link. Give the name or a CID of its item.')
  return isContentLink(cid) ? { link: toLink(text) } : { root: cid, path }
}

export function matches(item: Named, wanted: Wanted): boolean {
  if ('link' in wanted) return item.link.equals(wanted.link)
  if ('name' in wanted) return item.name?.normalize() === wanted.name.normalize()
  return item.root?.toV1().equals(wanted.root.toV1()) ?? false
}

/**
 * The one CAR that is meant. Several keys may hold it, so it may come more than once. A name with exactly the given
 * code points wins over the same name in another Unicode composition.
 */
export async function theOnly<Row extends Named>(
  rows: AsyncIterable<Row> | Iterable<Row>,
  wanted: Wanted,
  place: string,
): Promise<Row> {
  const what = 'name' in wanted ? `the name "${printable(wanted.name)}"` : 'that CID'
  const [exact, equivalent] = [new Map<string, Row>(), new Map<string, Row>()]
  for await (const row of rows) {
    if (!matches(row, wanted)) continue
    const group = 'name' in wanted && row.name !== wanted.name ? equivalent : exact
    if (group.size < 2 && !group.has(String(row.link))) group.set(String(row.link), row)
    if (exact.size === 2) break
  }
  const [found, other] = (exact.size > 0 ? exact : equivalent).values()
  if (found && other) {
    const message = `Several items have ${what}, such as ${found.link} and ${other.link}. Give the CAR CID of one.`
    throw new CarportError('invalid', message)
  }
  // No item has this name, so it is probably a mistyped CID. `toLink` throws the error for that.
  if (!found && 'name' in wanted && /^\s*(baf[yk]|bagb|Qm)\w*\s*$/i.test(wanted.name)) toLink(wanted.name)
  if (!found) throw new CarportError('not-found', `Nothing in ${place} has ${what}.`)
  // A path to one file must not remove or share the whole folder.
  if (found.kind === 'folder' && wanted.path?.length)
    throw new CarportError(
      'invalid',
      'That is a path inside a folder. Leave the path out if you mean the whole folder.',
    )
  return found
}

function placeOf({ keyring: { isDelegate, scope } }: Session): string {
  if (!isDelegate || scope === 'account') return 'this account'
  return scope === 'own' ? 'what this token has added' : "the delegating key's storage"
}

export function search(session: Session, wanted: Exclude<Wanted, { link: CID }>, options: CallOptions): Promise<Item> {
  const rows = rowsOf((page) => list(session, { ...wanted, ...page, ...options }))
  return theOnly(rows, wanted, placeOf(session))
}
