import { field, type Get, issueReceipt, optional, refuse } from '#protocol'
import type { Member } from '../../database/auth-state.ts'
import { digestOf } from '../../database/digest.ts'
import { listRows } from '../../ledger/lists.ts'
import { KEY_AND_LINK } from '../common-fields.ts'
import type { Needs } from '../dependencies.ts'
import { ITEM_FIELDS, itemsOf, RECEIPT } from '../items.ts'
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
  const rows = await listRows(deps.database.sql, { account, key: id, digests: [digest], limit: 1 })
  const [item] = await itemsOf(deps, account, rows)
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
