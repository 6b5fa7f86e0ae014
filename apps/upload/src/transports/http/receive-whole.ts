// The PUT of a whole CAR. It is hashed as it comes, so a 200 says that it is stored.
import { LIMITS } from '#protocol'
import { type Measured, measure } from '../../store/measure.ts'
import type { Ticket } from '../../store/signed-url.ts'
import type { Expectation } from '../../uploads/arrivals.ts'
import { BLOCKED, type Body, chunksOf, type Refused, tooLarge } from './receive-body.ts'
import type { ReceiveDeps } from './receive-part.ts'

const WRONG: Refused = [400, 'invalid', 'These bytes are not the content that was added: their SHA-256 differs.']
const NO_ROOM: Refused = [413, 'quota', 'These bytes do not fit the quota of the account. Remove something first.']

async function write(
  { store, uploads: { arrivals }, writer }: ReceiveDeps,
  ticket: Ticket,
  { quota, private: isPrivate }: Expectation,
  body: Body,
  limit: number,
): Promise<Measured | Refused> {
  const scan = arrivals.scan(ticket, ticket.size ?? body.declared ?? 0)
  // The item may have been made private since the URL was issued.
  const target = { ...ticket, private: ticket.private || isPrivate }
  const bounds = { account: ticket.account, quota, limit }
  try {
    return await store.withDraft((path, keepAs) =>
      writer.write(body, bounds, { path, sink: scan }, async (size, draft) => {
        if (size > limit) return { size }
        const measured = { size, digest: await scan.digest() }
        if (measured.digest !== ticket.digest) return measured
        const outcome = await arrivals.admit(target, async (blob) => {
          await draft.sync()
          await keepAs(blob)
          await scan.commit()
          return size
        })
        return outcome === 'overflow' ? NO_ROOM : measured
      }),
    )
  } finally {
    await scan.close()
  }
}

export async function receiveWhole(deps: ReceiveDeps, ticket: Ticket, body: Body): Promise<Refused | undefined> {
  const { arrivals } = deps.uploads
  const expected = await arrivals.expect(ticket)
  if (!expected) return [403, 'unauthorized', 'The account that this URL was for has been deleted.']
  if (expected.blocked) return BLOCKED

  // The size may have been corrected since this URL was issued.
  const stated = Math.max(ticket.size ?? 0, expected.size ?? 0)
  const open = expected.pending ? expected.fits : expected.quota
  const limit = Math.min(ticket.size === null ? Math.max(stated, open) : stated, LIMITS.contentBytes)
  let got: Measured | Refused = { size: body.declared ?? 0 }
  // Bytes that no one waits for are still checked, so that the answer is true.
  if (got.size <= limit) {
    got = await (expected.pending ? write(deps, ticket, expected, body, limit) : measure(chunksOf(body), limit))
  }

  if (Array.isArray(got)) return got
  if (got.digest !== undefined) return got.digest === ticket.digest ? undefined : WRONG
  if (ticket.size !== null || limit === LIMITS.contentBytes || !expected.pending) return tooLarge(limit)
  await arrivals.overflowed(ticket, Math.min(got.size, Number.MAX_SAFE_INTEGER))
  return NO_ROOM
}
