import type { Client } from '#client'
import { hasCode, parseAddress } from '#client/internal'
import { parseProof } from '#protocol'
import { connection, updateLogin } from '../connection.ts'
import { proofIn } from '../credentials.ts'
import { Failure } from '../failure.ts'
import { type KnownDelegation, knownDelegations } from '../issued.ts'
import type { Action } from '../run.ts'
import { readArgument } from './inspect.ts'

const SHARE_ID = /^[\da-f]{32}$/

const unknown = (): Failure =>
  new Failure(
    'not-found',
    'That is no proof, no name or ID in `carport delegations`, and no link in `carport share --list`.',
  )

function byNameOrId(given: string, known: KnownDelegation[]): KnownDelegation | undefined {
  const matches = known.filter(({ name, id }) => name === given || id === given.trim())
  const active = matches.filter(({ state }) => state === 'active')
  if (active.length > 1) throw new Failure('usage', 'Several have that name. Give an ID from `carport delegations`.')
  return active[0] ?? matches.at(-1)
}

async function byProof(given: string, known: KnownDelegation[]): Promise<Pick<KnownDelegation, 'id' | 'proof'>> {
  const bytes = await readArgument(given)
  try {
    const proof = proofIn(bytes)
    const id = String(parseProof(proof).cid)
    return known.find((delegation) => delegation.id === id) ?? { id, proof }
  } catch {
    throw unknown()
  }
}

const endShare = (client: Client, given: string): Promise<string> =>
  client
    .unshare(given)
    .catch((error) => Promise.reject(hasCode(error, 'not-found', 'unknown-operation') ? unknown() : error))

export const revoke: Action = async (terminal, [given = ''], options) => {
  const { client, login } = await connection(terminal, options)
  const isShareUrl = Boolean(parseAddress(given)?.secret)
  const known = isShareUrl ? [] : await knownDelegations(client, login?.delegations)
  const named = byNameOrId(given, known)
  if (!named && (isShareUrl || SHARE_ID.test(given.trim()))) {
    const id = await endShare(client, given)
    return terminal.print({ id }, `Ended the share link ${id}`)
  }

  // A token that a token has made is on record, but in no list.
  const unlisted = /^bafyrei[a-z2-7]{52}$/.test(given.trim()) ? { id: given.trim(), proof: undefined } : undefined
  const { id, proof } = named ?? unlisted ?? (await byProof(given, known))
  await (proof ? client.revoke(proof) : client.undelegate(id))
  if (login && proof) {
    const { identity } = parseProof(proof)
    await updateLogin(client.service.url, login, ({ delegations = [] }) => {
      for (const issued of delegations) if (parseProof(issued.proof).identity === identity) issued.revoked = true
    })
  }
  terminal.print({ id }, `Revoked ${id}`)
}
