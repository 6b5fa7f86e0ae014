import { type Add, type Added, field, issueReceipt, optional, refuse } from '#protocol'
import type { Change } from '../../ledger/ledger.ts'
import { entryId } from '../../ledger/state.ts'
import { KEY_AND_LINK } from '../common-fields.ts'
import type { OperationDeps } from '../dependencies.ts'
import { DAMAGED, describeAll, OPENING_FIELDS, openingOf, PRIVATE, RECEIPT } from '../items.ts'
import { type Answer, type Call, define } from '../operation.ts'
import { originOf } from '../reach.ts'
import { intentOf } from '../replay.ts'
import { GRANT } from '../roots.ts'
import { rulesOf } from './add-attempt.ts'
import { abandon, applyAdd, type Outcome, type Stored } from './add-rules.ts'
import { needUpload, notSettled } from './need-upload.ts'

async function changes(deps: OperationDeps, calls: Call<Add>[]): Promise<Change<Outcome>[]> {
  const intents = calls.map((call) =>
    Object.assign(intentOf(call, deps.now()), { parts: call.op.parts, origin: originOf(call, call.op.meta) }),
  )
  const unsettled = await deps.uploads.settle(intents.filter(({ op }) => !op.abandon))
  const rules = await rulesOf(deps)
  return intents.map((intent) => ({
    subject: intent,
    apply(state) {
      if (intent.op.abandon) return abandon(state, intent, rules)
      const upload = unsettled && state.find(intent)?.uploads.get(intent.uploader)
      const reason = upload && unsettled.get(upload.id)
      return reason ? notSettled(intent.op, reason) : applyAdd(state, intent, rules)
    },
  }))
}

const isStored = (outcome: Outcome): outcome is Stored => outcome.can === 'stored'

/** No Add is told that a lost blob is stored. Such content is marked, and its Add applied again, to ask for the bytes. */
async function checkBlobs(deps: OperationDeps, calls: Call<Add>[], outcomes: Outcome[]): Promise<Outcome[]> {
  const faults = await deps.index.checkStored(outcomes.filter(isStored))
  if (faults.size === 0) return outcomes
  return Promise.all(
    outcomes.map(async (outcome, index) => {
      if (!isStored(outcome) || !faults.has(outcome.digest)) return outcome
      if (faults.get(outcome.digest) === 'outage') {
        return refuse('unavailable', outcome.op, 'The service cannot read its store. Try again later.')
      }
      const [again] = await deps.ledger(await changes(deps, calls.slice(index, index + 1)))
      return again ?? outcome
    }),
  )
}

async function answers(deps: OperationDeps, calls: Call<Add>[], committed: Outcome[]): Promise<Answer[]> {
  const outcomes = await checkBlobs(deps, calls, committed)
  const stored = outcomes.filter(isStored)
  if (stored.length > 0) await deps.index.ensureIndexed(stored)
  const detailed = stored.filter(({ op }) => op.details)
  const described = detailed.length > 0 ? await describeAll(deps, detailed) : undefined

  async function added(item: Stored, { op, context }: Call<Add>): Promise<Answer> {
    const { size, account, digest, name, meta, concealed } = item
    const details = op.details && {
      ...(item.existing && { existing: true as const }),
      ...(name !== undefined && { name }),
      ...(meta && { meta }),
      ...(!concealed && { size, ...openingOf(deps, described?.get(entryId(account, digest)), item.private) }),
    }
    const result: Added = {
      can: 'ok/add',
      with: op.with,
      link: op.link,
      ...(item.private && { private: true }),
      ...details,
    }
    // A receipt states the size.
    if (!op.receipt || concealed) return result
    await context.pause()
    const receipt = await issueReceipt(deps.signer, { with: op.with, link: op.link, size, added: item.added })
    return [{ ...result, receipt: receipt.cid }, receipt]
  }

  const results: Answer[] = []
  for (const [index, call] of calls.entries()) {
    const outcome = outcomes[index]
    if (outcome?.can === 'pending') {
      const result = await needUpload(deps, call, outcome)
      results.push(outcome.damaged && result.can === 'need/upload' ? { ...result, damaged: true } : result)
    } else results.push(outcome?.can === 'stored' ? await added(outcome, call) : outcome)
  }
  return results
}

export const add = define<Add, Outcome>({
  can: 'store/add',
  about: 'Adds a CAR to the key, and tells where to upload its bytes if the service needs them.',
  fields: {
    ...KEY_AND_LINK,
    size: optional(field.size('The bytes of the CAR')),
    name: optional(field.name('A label. From a key of the account it also renames, unless "keepName" is set')),
    meta: optional(field.meta('Metadata. It is merged into what the caller gave before, and that of a token wins')),
    keepName: optional(field.flag('Use "name" only if the account does not have the CAR yet')),
    private: optional(field.flag('The visibility, if the account does not have the CAR yet')),
    parts: optional(field.flag('Upload it in parts; needs "size"')),
    partSize: optional(field.size('With "parts": the bytes of a part, if they should be fewer than the default')),
    abandon: optional(field.flag('Drop the pending item instead, and free what it reserved')),
    details: optional(field.flag('Have ok/add tell the size, the name, and how the content opens')),
    receipt: optional(field.flag('Have ok/add link to a receipt')),
  },
  results: {
    'ok/add': {
      ...KEY_AND_LINK,
      ...PRIVATE,
      size: optional(field.size('The bytes of the CAR')),
      existing: optional(field.flag('True if the account held it before this Add')),
      name: optional(field.name('Its label now. Only a key of the account is told')),
      meta: optional(field.meta("The metadata of the caller's addition")),
      ...OPENING_FIELDS,
      ...RECEIPT,
    },
    'need/upload': {
      ...KEY_AND_LINK,
      ...PRIVATE,
      ...DAMAGED,
      to: optional(field.text('The URL to PUT the bytes to, unless there are "parts"')),
      headers: optional(field.json('Advice for that PUT')),
      parts: optional(
        field.records('Part', 'The first of the parts that are still missing', {
          offset: field.number('Where it begins in the CAR'),
          size: field.size('Its bytes'),
          to: field.text('The URL to PUT it to'),
        }),
      ),
      received: optional(field.number('The bytes of the parts that have come')),
      expires: field.number('Begin each PUT before this'),
    },
    'ok/abandon': KEY_AND_LINK,
  },
  root: GRANT,
  mutates: true,
  handler: { changes, answers },
})
