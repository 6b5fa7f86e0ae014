import { createHash } from 'node:crypto'
import { type Field, field, LIMITS, metaProblem, optional, type PinAdd, type Result, refuse } from '#protocol'
import type { Connection } from '#server'
import type { Member } from '../../database/auth-state.ts'
import { enqueue } from '../../database/job-queue.ts'
import { notHere, sizeHere } from '../../network/pin-blocks.ts'
import { cidProblem } from '../../network/pin-walk.ts'
import {
  deletePin,
  FETCH_JOB,
  findPin,
  PinFailed,
  type PinRow,
  recordPinEvent,
  releaseItem,
  withRowsOfPin,
} from '../../network/pins.ts'
import { actorOf } from '../actor.ts'
import { KEY } from '../common-fields.ts'
import type { Needs } from '../dependencies.ts'
import { type Answer, type Call, define, forMember } from '../operation.ts'
import { originOf } from '../reach.ts'
import { intentOf, type OnceDeps, once, replayed } from '../replay.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'
import { describePin, listField, noSuchPin, PIN_RESULT } from './fields.ts'

type Deps = OnceDeps & Needs<'index' | 'network'>

/** Derived from the operation, so that a repeat finds the pin that it made. */
function idOf({ invocation, index, op }: Call<PinAdd>): string {
  const hex = createHash('sha256').update(`${invocation.ucan.identity} ${index} ${op.with}`).digest('hex')
  return hex.slice(0, 32).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
}

/** Why the pin fails at once, if it does. */
async function immediateCause({ index, network }: Deps, { root }: PinAdd): Promise<string | undefined> {
  try {
    const isHere = (await sizeHere(index.sources.public(), root)) !== undefined
    return cidProblem(root) ?? (isHere || network.fetch ? undefined : notHere(root))
  } catch (error) {
    if (error instanceof PinFailed) return error.message
    throw error
  }
}

async function insert(tx: Connection, call: Call<PinAdd>, now: number, cause?: string, replaced?: string) {
  const { op, path } = call
  const { account, key, uploader, budgets } = intentOf(call, now)
  const [tokens, issuers] = [path.map(({ ucan }) => ucan.identity), path.map(({ ucan }) => ucan.issuer)]
  const origin = originOf(call, op.meta)
  const requester = { key, uploader, budgets, maxSize: op.size, origin, tokens, issuers }
  const json = (value: unknown) => tx`${value === undefined ? null : JSON.stringify(value)}::text::jsonb`
  await tx`
    insert into upload.pins (id, account, created, root, name, origins, meta, status, cause, requester, replaced)
    values (${idOf(call)}, ${account},
      greatest(${now}::bigint, (select max(created) + 1 from upload.pins where account = ${account})),
      ${String(op.root)}, ${op.name ?? null}, ${json([...new Set(op.origins)])}, ${json(origin?.meta)},
      ${cause ? 'failed' : 'queued'}, ${cause ?? null}, ${json(requester)}, decode(${replaced ?? null}::text, 'hex'))`
  if (!cause) await enqueue(tx, [{ kind: FETCH_JOB, key: idOf(call), tenant: account, due: now }])
}

async function handle(deps: Deps, call: Call<PinAdd>, { account }: Member): Promise<Answer> {
  const { database, limits } = deps
  const { op } = call
  const answer = (pin: PinRow | undefined): Result =>
    pin ? { can: 'ok/pin', with: op.with, ...describePin(pin) } : replayed(op)
  const tooMuch = metaProblem(originOf(call, op.meta)?.meta ?? {})
  if (tooMuch) return refuse('invalid', op, `The field "meta", together with that of the token, ${tooMuch}.`)
  const by = actorOf(call)
  const cause = await immediateCause(deps, op)

  const result = await withRowsOfPin(database, { id: op.replace, account }, (subjects, reload) =>
    once(
      deps,
      call,
      replayed(op),
      async (tx, state) => {
        const old = await reload(tx)
        if (op.replace !== undefined && !old) return noSuchPin(op)
        const last = await tx`select from upload.pins where account = ${account} offset ${limits.pins - 1} limit 1`
        if (!old && last.length > 0) return refuse('too-large', op, `The account has ${limits.pins} pins. Remove some.`)
        const kept = old ? await deletePin(state, tx, old) : []
        await insert(tx, call, state.now, cause, cause ? undefined : kept.shift())
        for (const digest of kept) await releaseItem(state, tx, old as PinRow, digest, by)
        const pin = (await findPin(tx, idOf(call))) as PinRow
        if (old) await recordPinEvent(tx, state, old, 'pin.removed', by)
        await recordPinEvent(tx, state, pin, 'pin.added', by)
        if (cause) await recordPinEvent(tx, state, pin, 'pin.failed')
        return answer(pin)
      },
      subjects,
    ),
  )
  return result.can === 'error/replayed' ? answer(await findPin(database.sql, idOf(call), account)) : result
}

const ORIGIN: Field = {
  type: 'string',
  about: 'A multiaddr',
  check: (value) =>
    typeof value === 'string' && /^\/[!-~]{1,511}$/.test(value)
      ? undefined
      : 'must be a multiaddr of at most 512 characters',
}

export const pinAdd = define<PinAdd>({
  can: 'pin/add',
  about: 'Has the service fetch a DAG in the background, and keep it as a public item.',
  fields: {
    ...KEY,
    root: field.cid('The root of the DAG'),
    name: optional(field.name('The name of the pin, and of a new item')),
    origins: optional(listField(ORIGIN, 0, LIMITS.pinOrigins, 'The multiaddrs of peers that have the DAG')),
    meta: optional(field.meta('For the pin, and for a new item')),
    size: optional(field.size('The most bytes that its CAR may have')),
    replace: optional(field.text('The ID of a pin to remove. Its item stays until the new pin has ended')),
  },
  results: PIN_RESULT,
  root: OWN_KEY_BY_NAME,
  mutates: true,
  handler: forMember(handle),
})
