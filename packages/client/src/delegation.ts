import type { CID } from 'multiformats/cid'
import {
  type Capability,
  DAY,
  formatProof,
  formatToken,
  generateKey,
  isKeyDid,
  issue,
  type Operation,
  PROJECT_ABILITIES,
  parseKey,
  parseProof,
  printable,
  STORE_ABILITIES,
  type Ucan,
} from '#protocol'
import { CarportError, reading } from './errors.ts'
import { toLink } from './link.ts'
import type { CallOptions } from './options.ts'
import { findProject } from './projects/find.ts'
import { referenceWith } from './projects/reference.ts'
import { expectResult, type Session } from './session.ts'
import { checkLifetime } from './sharing.ts'

const ABILITIES = [...STORE_ABILITIES, 'account/read'] as const

export type Ability = (typeof ABILITIES)[number] | ProjectAbility
type ProjectAbility = keyof typeof PROJECT_ABILITIES

const isForProject = (ability: string): ability is ProjectAbility => Object.hasOwn(PROJECT_ABILITIES, ability)

export interface DelegationTerms extends CallOptions {
  /** `['store/add']` unless given. */
  can?: readonly Ability[]
  /** Only this project. `can` is then `push`, `pull` or both, and `['push']` unless given. */
  project?: string
  /** Only this CAR. */
  link?: CID | string
  /** The largest CAR that may be added, in bytes. It limits each Add, not their sum. */
  size?: number
  /** The limit, in bytes, on what it and its sub-delegations may have stored or pending. */
  budget?: number
  /** Milliseconds: a day unless given, a year at most. */
  lifetime?: number
  /** What `delegations` shows. */
  name?: string
  /** Whether the service records it, for any device to list and revoke. Unless given: if it has a name or is a token. */
  record?: boolean
}

export interface DelegateOptions extends DelegationTerms {
  /** The DID of the key that gets the rights. */
  to: string
}

export interface TokenOptions extends DelegationTerms {
  /** Delegate to a new key, and put both into a token. */
  token: true
}

export const DELEGATE_OPTIONS = [
  'to',
  'token',
  'can',
  'project',
  'link',
  'size',
  'budget',
  'lifetime',
  'name',
  'record',
]

export interface Delegation {
  id: CID
  to: string
  /** Milliseconds since the epoch. */
  expires: number
  /** For the holder's `connect`, and for `revoke`. Useless without the holder's key. */
  proof: string
  /** If one was asked for. It holds the key, so it is a secret. */
  token?: string
}

function problemWith(can: readonly Ability[], { project, link, size, budget }: DelegationTerms): string | undefined {
  if (project === undefined && can.some(isForProject)) return 'push and pull need a project.'
  if (project !== undefined && (link !== undefined || !can.every(isForProject)))
    return 'A delegation for a project can only push and pull.'
  const unknown = can.find((ability) => !isForProject(ability) && !ABILITIES.includes(ability))
  if (unknown !== undefined) return `"${printable(unknown)}" is none of ${ABILITIES.join(', ')}.`
  if (can.length === 0) return 'A delegation needs at least one ability.'
  if (link !== undefined && can.includes('store/list')) return 'store/list cannot be limited to one link.'
  for (const [name, bytes] of Object.entries({ size, budget })) {
    if (bytes === undefined) continue
    if (!can.includes('store/add')) return `A ${name} limits only store/add.`
    if (!(Number.isSafeInteger(bytes) && bytes > 0)) return `The ${name} must be 1 byte or more.`
  }
  return undefined
}

/** They name the project by its ID, so they outlast a rename and do not pass to another project of that name. */
async function projectCapabilities(session: Session, can: readonly Ability[], reference: string, signal?: AbortSignal) {
  const { id, name, role } = await findProject(session, referenceWith(reference), signal)
  if (role === 'read') throw new CarportError('unauthorized', `Only those who may push to ${name} can delegate it.`)
  const abilities = new Set(can.filter(isForProject).flatMap((ability) => PROJECT_ABILITIES[ability]))
  return Array.from(abilities, (ability): Capability => ({ can: ability, with: session.keyring.owner, project: id }))
}

async function issueTo(session: Session, to: string, terms: DelegationTerms): Promise<Ucan> {
  const { keyring, signer } = session
  const {
    project,
    can = [project === undefined ? 'store/add' : 'push'],
    link,
    size,
    budget,
    lifetime = DAY,
    signal,
  } = terms
  const problem = problemWith(can, terms)
  if (problem) throw new CarportError('invalid', problem)
  checkLifetime(lifetime)
  if (!isKeyDid(String(to)))
    throw new CarportError('invalid', `"${printable(String(to))}" is not the did:key of a key.`)
  // An older service would honour neither.
  if (budget !== undefined) session.require('budgets')
  if (can.includes('account/read')) session.require('privateItems')
  const forItems: Capability[] = [...new Set(can)].map((ability) => ({
    can: ability,
    with: keyring.owner,
    ...(link !== undefined && { link: toLink(link) }),
    ...(size !== undefined && ability === 'store/add' && { size }),
    ...(budget !== undefined && ability === 'store/add' && { budget }),
  }))
  const capabilities = project === undefined ? forItems : await projectCapabilities(session, can, project, signal)
  // A delegation ends with the proof that it rests on.
  const found = capabilities.map((wanted) => keyring.proofFor(wanted, { until: Date.now() + lifetime, signal }))
  const proofs = [...new Set(await Promise.all(found))].filter((proof) => proof !== undefined)
  const expires = Math.min(Date.now() + lifetime, ...proofs.flatMap((proof) => proof.expires ?? []))
  if (expires < Date.now()) throw new CarportError('expired', 'The delegation that this key holds has expired.')
  return issue({ issuer: signer, audience: to, capabilities, proofs, expires })
}

/** Attaches the delegation, because the service has not seen it if it was never used. */
async function sendWith(session: Session, operation: Operation, ucan: Ucan, signal?: AbortSignal) {
  return (await session.deliver(await session.sign(operation, [ucan]), { signal, whole: true })).result
}

export async function delegate(session: Session, options: DelegateOptions | TokenOptions): Promise<Delegation> {
  const { token: isToken, to: given, name, record, signal } = options as Partial<DelegateOptions & TokenOptions>
  if (isToken && given !== undefined) throw new CarportError('invalid', 'A token holds a new key, so it takes no "to".')
  const key = isToken ? await generateKey() : undefined
  const to = key ? parseKey(key).did() : (given as string)
  const ucan = await issueTo(session, to, options)
  // A delegate has no account to record it in.
  const canRecord = session.offers('account/delegate') && !session.keyring.isDelegate
  if (canRecord && (record ?? (isToken || name !== undefined))) {
    const operation = { can: 'account/delegate', with: ucan.issuer, ucan: ucan.cid, ...(name && { name }) } as const
    expectResult(await sendWith(session, operation, ucan, signal), 'ok/delegate')
  }
  const token = key && formatToken({ service: session.service.url, key, proof: ucan })
  return { id: ucan.cid, to, expires: ucan.expires as number, proof: formatProof(ucan), ...(token && { token }) }
}

export async function revoke(session: Session, proof: string, signal?: AbortSignal): Promise<void> {
  const ucan = reading('invalid', () => parseProof(proof))
  const operation = { can: 'access/revoke', with: session.signer.did(), ucan: ucan.cid } as const
  expectResult(await sendWith(session, operation, ucan, signal), 'ok/revoke')
}
