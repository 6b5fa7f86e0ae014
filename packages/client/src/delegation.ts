import type { CID } from 'multiformats/cid'
import {
  type Capability,
  DAY,
  formatProof,
  formatToken,
  generateKey,
  isKeyDid,
  issue,
  type Meta,
  type Operation,
  PIN_ABILITIES,
  PROJECT_ABILITIES,
  parseKey,
  parseProof,
  printable,
  type Scope,
  STORE_ABILITIES,
  takesMeta,
  takesScope,
  type Ucan,
} from '#protocol'
import { CarportError, reading } from './errors.ts'
import { metaField } from './items.ts'
import { toLink } from './link.ts'
import type { CallOptions } from './options.ts'
import { findProject } from './projects/find.ts'
import { referenceWith } from './projects/reference.ts'
import { expectResult, type Session } from './session.ts'
import { checkLifetime } from './sharing.ts'

const ABILITIES = [...STORE_ABILITIES, 'account/read', 'account/share', 'account/events', 'pin'] as const

export type Ability = (typeof ABILITIES)[number] | ProjectAbility
type ProjectAbility = keyof typeof PROJECT_ABILITIES

const isForProject = (ability: string): ability is ProjectAbility => Object.hasOwn(PROJECT_ABILITIES, ability)

const adds = (ability: string): boolean => ability === 'store/add' || ability === 'pin/add'
const spelledOut = (can: readonly Ability[]): string[] => [
  ...new Set(can.flatMap((ability): readonly string[] => (ability === 'pin' ? PIN_ABILITIES : [ability]))),
]

export interface DelegationTerms extends CallOptions {
  /** `['store/add']` unless given. */
  can?: readonly Ability[]
  /** Only this project. `can` is then `push`, `pull` or both, and `['push']` unless given. */
  project?: string
  /** `own` reaches only what it and its sub-delegations add, `account` all items. Without it: the items of this key. */
  scope?: Scope
  /** It is put on all that the holder adds, who cannot override it. */
  meta?: Meta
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
  /** Whether the service records it, for any device to list and revoke. Unless given: if a device names it or makes a token. */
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
  'scope',
  'meta',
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

function problemWith(
  can: readonly Ability[],
  { project, scope, meta, link, size, budget }: DelegationTerms,
): string | undefined {
  if (project === undefined && can.some(isForProject)) return 'push and pull need a project.'
  if (project !== undefined && (link !== undefined || !can.every(isForProject)))
    return 'A delegation for a project can only push and pull.'
  const unknown = can.find((ability) => !isForProject(ability) && !ABILITIES.includes(ability))
  if (unknown !== undefined) return `"${printable(unknown)}" is none of ${ABILITIES.join(', ')}.`
  if (can.length === 0) return 'A delegation needs at least one ability.'
  if (scope !== undefined && scope !== 'own' && scope !== 'account') return 'The scope must be "own" or "account".'
  if (scope !== undefined && project !== undefined) return 'A delegation has either a scope or a project.'
  const beyond = scope === 'own' ? can.find((ability) => !takesScope(ability)) : undefined
  if (beyond) return `${beyond} sees the whole account, so it cannot have the scope "own". Delegate it by itself.`
  if (meta !== undefined && !spelledOut(can).some(takesMeta)) return 'Metadata is only for a delegation that may add.'
  const unlimited =
    link === undefined ? undefined : can.find((ability) => /^(store\/list|account\/events|pin)$/.test(ability))
  if (unlimited) return `${unlimited} cannot be limited to one link.`
  for (const [name, bytes] of Object.entries({ size, budget })) {
    if (bytes === undefined) continue
    if (!spelledOut(can).some(adds)) return `A ${name} limits only store/add and pin.`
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
  const { scope = keyring.scope } = terms
  if (scope) session.require('scopes')
  if (keyring.isDelegate && scope === 'account' && keyring.scope !== 'account')
    throw new CarportError('unauthorized', 'Only a delegation of the scope "account" can pass that scope on.')
  const meta = metaField(session, terms.meta)
  const forItems: Capability[] = spelledOut(can).map((ability) => ({
    can: ability,
    with: keyring.owner,
    ...(scope && takesScope(ability) && { scope }),
    ...(takesMeta(ability) && meta),
    ...(link !== undefined && { link: toLink(link) }),
    ...(size !== undefined && adds(ability) && { size }),
    ...(budget !== undefined && adds(ability) && { budget }),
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
  const { isDelegate } = session.keyring
  const can = isDelegate ? 'access/delegate' : 'account/delegate'
  // A delegate needs no service in order to delegate further, unless it asks for a record.
  if (session.offers(can) && (record ?? (!isDelegate && (isToken || name !== undefined)))) {
    const operation = { can, with: ucan.issuer, ucan: ucan.cid, ...(name && { name }) } as const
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
