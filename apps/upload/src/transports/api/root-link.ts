// Operations name an item by its CAR's CID, but people more often have the root CID at hand.
import { isContentLink, isLink, isRefusal, refuse } from '#protocol'
import type { Definition } from '../../operations/operation.ts'
import { storeList } from '../../operations/store/list.ts'
import { type Caller, type InvokeDeps, invoke, type PlainResult } from './invoke.ts'
import { type Json, linkFrom } from './plain-json.ts'

const TAKE_ROOT = ['store/get', 'store/remove', 'account/read']

const refusal = (code: 'invalid' | 'not-found', message: string): PlainResult => ({ ...refuse(code, {}, message) })

/**
 * As `invoke`, but `link` may be a root CID. The token's own `store/list` finds its CAR, so the token learns nothing
 * that it could not ask for.
 */
export async function invokeByRoot(
  deps: InvokeDeps,
  caller: Caller,
  definition: Definition,
  fields: Json,
): Promise<PlainResult> {
  const root = linkFrom(fields.link)
  if (!TAKE_ROOT.includes(definition.can) || !isLink(root) || isContentLink(root))
    return invoke(deps, caller, definition, fields)

  const listed = await invoke(deps, caller, storeList, { with: fields.with, root: fields.link })
  if (listed.can === 'error/unauthorized') {
    return refusal(
      'invalid',
      'The field "link" must be the CID of a CAR. A root CID works only with a token that has store/list.',
    )
  }
  if (isRefusal(listed)) return listed
  // With the scope `account`, each key that has added a CAR lists it.
  const [item, ...rest] = listed.items as { link: string }[]
  const other = rest.find(({ link }) => link !== item?.link)
  if (!item) return refusal('not-found', `No item of this key has the root CID ${root}.`)
  if (other) {
    return refusal(
      'invalid',
      `Several items have this root CID, such as ${item.link} and ${other.link}. Give the CAR CID of one.`,
    )
  }
  return invoke(deps, caller, definition, { ...fields, link: item.link })
}
