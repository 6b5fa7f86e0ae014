import { field, type Get, issueReceipt, optional, refuse } from '#protocol'
import type { Member } from '../../database/auth-state.ts'
import { digestOf } from '../../database/digest.ts'
import { listAdditions, listRows } from '../../ledger/lists.ts'
import { KEY_AND_LINK } from '../common-fields.ts'
import type { Needs } from '../dependencies.ts'
import { ITEM_FIELDS, itemsOf, RECEIPT } from '../items.ts'
import type { Answer } from '../operation.ts'
import { type Call, define, forMember } from '../operation.ts'
import { GRANT } from '../roots.ts'

async function handle(
  deps: Needs<'database' | 'uploads' | 'index' | 'url' | 'gateway' | 'signer'>,
  { op, reach }: Call<Get>,
  { id, account }: Member,
): Promise<Answer> {
  const digest = digestOf(op.link)
  await deps.uploads.settle([{ account, digest }])
  const { sql } = deps.database
  // Never reveal that the account holds the link beyond the proof's reach, which without a scope is this key.
  const within = reach.own ? { filter: { tokens: [reach.own] } } : reach.account ? {} : { key: id }
  const rows = await listRows(sql, { account, ...within, digests: [digest], limit: 1 })
  const [found] = await itemsOf(deps, account, rows, reach.own && op.with)
  if (!found) return refuse('not-found', op, `${op.with} does not hold ${op.link}.`)
  const additions = op.additions && !reach.own ? await listAdditions(sql, { account, digest }) : undefined
  const item = { ...found, ...(additions && { additions: JSON.parse(additions) }) }
  if (!op.receipt || item.status !== 'ok') return { can: 'ok/get', ...item }
  const receipt = await issueReceipt(deps.signer, { ...item, size: item.size ?? 0 })
  return [{ can: 'ok/get', ...item, receipt: receipt.cid }, receipt]
}

export const get = define<Get>({
  can: 'store/get',
  about: 'Describes one item of the key.',
  fields: {
    ...KEY_AND_LINK,
    receipt: optional(field.flag('Link to a receipt, if the content is stored')),
    additions: optional(field.flag('Tell who has added it')),
  },
  results: {
    'ok/get': {
      ...ITEM_FIELDS,
      ...RECEIPT,
      additions: optional(
        field.records('Addition', 'If asked for, and if a token has added it. Earliest first', {
          by: optional(field.text('The ID of the token. For the keys of the account, a DID or nothing')),
          byName: optional(field.name('The name of that token')),
          name: optional(field.name('The label that it gave')),
          meta: optional(field.meta('Its metadata')),
          added: field.number('When'),
        }),
      ),
    },
  },
  root: GRANT,
  mutates: false,
  handler: forMember(handle),
})
