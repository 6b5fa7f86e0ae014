// Turns the fetched CAR of a pin into an item, through the upload lifecycle.
import { CID } from 'multiformats/cid'
import { findMissingBlock, sectionHeader } from '#dag'
import type { BlockIndex } from '../index/block-index.ts'
import { endUpload, openUpload } from '../ledger/holdings.ts'
import { changeHolding, type Ledger } from '../ledger/ledger.ts'
import { PENDING_LIFETIME } from '../ledger/policy.ts'
import { type Holding, OWNER } from '../ledger/rows.ts'
import type { UploadRef } from '../ledger/uploads.ts'
import type { Uploads } from '../uploads/uploads.ts'
import { type PinCar, type PinCarDeps, SegmentLost } from './pin-car.ts'
import { chargePin } from './pin-quota.ts'
import { changePin, completePin, holdingOf, PinFailed, type PinRow, reservationDigest } from './pins.ts'

export interface PinStoreDeps extends PinCarDeps {
  ledger: Ledger
  uploads: Uploads
  index: BlockIndex
}

/** The section of an empty identity block, which changes a CAR's digest and nothing else. */
const PADDING = sectionHeader(CID.parse('bafkqaaa'), 0)
const CONFLICT = 'The account has this very CAR in private, and a pin does not publish it.'

const isPrivate = ({ item, trash, uploads }: Holding, { requester }: PinRow): boolean =>
  item ? item.private : [trash, uploads.get(OWNER), uploads.get(requester.uploader)].some((each) => each?.private)

/** Completes the pin with a public item of the account that has its whole DAG, if there is one. */
export async function adoptItem(deps: PinStoreDeps, pin: PinRow, signal: AbortSignal): Promise<boolean> {
  const { database, index } = deps
  const [{ account }, root] = [pin, CID.parse(pin.root)]
  for (const digest of await index.withRoot(account, root)) {
    const usable = await database.sql`
      select from upload.holdings join upload.contents using (digest)
      where digest = decode(${digest}, 'hex') and account = ${account} and upload is null and not private and not damaged`
    if (usable.length === 0 || (await findMissingBlock(index.sources.ofCar({ account, digest }, signal), root, signal)))
      continue
    if (await completePin(deps, pin, digest)) return true
  }
  return false
}

/** Moves the pin's charge to an upload of its CAR. */
function openItem(deps: PinStoreDeps, given: PinRow, digest: string, size: number): Promise<UploadRef> {
  return changePin(deps, given, digest, async (state, tx, pin) => {
    const { account, name, requester } = pin
    const [holding, reservation] = [holdingOf(state, pin, digest), holdingOf(state, pin, reservationDigest(pin))]
    if (state.blocked.has(digest)) throw new PinFailed('The operator of this service has blocked this content.')
    if (isPrivate(holding, pin)) throw new PinFailed(CONFLICT)
    if (holding.item) return { account, digest }
    for (const upload of [...reservation.uploads.values()]) endUpload(state, reservation, upload)
    const expires = state.now + PENDING_LIFETIME
    const demand = chargePin(state, holding, pin, size, deps.limits)
    const upload = openUpload(state, holding, {
      ...demand,
      key: requester.key,
      origin: requester.origin,
      name: name ?? undefined,
      expires,
      due: expires,
    })
    await tx`
      update upload.pins set digest = decode(${digest}, 'hex'), made_item = true, size = ${size} where id = ${pin.id}`
    return { account, digest, upload: upload.id }
  })
}

export async function storeItem(deps: PinStoreDeps, pin: PinRow, car: PinCar, signal: AbortSignal): Promise<void> {
  const { account } = pin
  await car.idle()
  const plain = car.ended(new Uint8Array())
  // A private item with the same bytes must stay private, so the pin then makes a different CAR.
  const collides = await changeHolding(deps.ledger, { account, digest: plain.digest }, (_, held) =>
    isPrivate(held, pin),
  )
  const { digest, size, chunks } = collides ? car.ended(PADDING) : plain
  async function* untilAborted(): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      signal.throwIfAborted()
      yield chunk
    }
  }

  const outcome = await deps.uploads.put({ account, digest }, size, untilAborted(), () =>
    openItem(deps, pin, digest, size),
  )
  if (outcome === 'mismatch') throw new SegmentLost()
  if (outcome === 'overflow') throw new PinFailed(`The DAG has ${size} bytes, and does not fit the account's quota.`)
  await deps.index.ensureIndexed([{ account, digest }])
  if (!(await completePin(deps, pin, digest)))
    throw new PinFailed('The item was removed or made private while it was being stored.')
}
