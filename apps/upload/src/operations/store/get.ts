import { and, eq } from 'drizzle-orm'
import { field, type Get, issueReceipt, optional, refuse } from '#protocol'
import type { Member } from '../../database/auth-state.ts'
import { digestOf } from '../../database/digest.ts'
import { holdings } from '../../database/schema/core.ts'
import { KEY_AND_LINK } from '../common-fields.ts'
import type { Needs } from '../dependencies.ts'
import { ITEM_COLUMNS, ITEM_FIELDS, itemsOf, RECEIPT } from '../items.ts'
import type { Answer } from '../operation.ts'
import { type Call, define, forMember } from '../operation.ts'
import { GRANT } from '../roots.ts'

async function handle(
  deps: Needs<'database' | 'uploads' | 'index' | 'url' | 'gateway' | 'signer'>,
  { op }: Call<Get>,
  { id, account }: Member,
): Promise<Answer> {
  const digest = digestOf(op.link)
  await deps.uploads.settle([{ account, digest }])
  // The proof covers this key only: never reveal that another one holds the link.
  const [row] = await deps.database.orm
    .select(ITEM_COLUMNS)
    .from(holdings)
    .where(and(eq(holdings.digest, digest), eq(holdings.account, account), eq(holdings.key, id)))
  const [item] = row ? await itemsOf(deps, account, [{ ...row, did: op.with }]) : []
  if (!item) return refuse('not-found', op, `${op.with} does not hold ${op.link}.`)
  if (!op.receipt || item.status !== 'ok') return { can: 'ok/get', ...item }
  const receipt = await issueReceipt(deps.signer, { ...item, size: item.size ?? 0 })
  return [{ can: 'ok/get', ...item, receipt: receipt.cid }, receipt]
}

export const get = define<Get>({
  can: 'store/get',
  about: 'Describes one item of the key.',
  fields: { ...KEY_AND_LINK, receipt: optional(field.flag('Link to a receipt, if the content is stored')) },
  results: { 'ok/get': { ...ITEM_FIELDS, ...RECEIPT } },
  root: GRANT,
  mutates: false,
  handler: forMember(handle),
})
