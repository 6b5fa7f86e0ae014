// `POST /api/tokens`: a new key, and a delegation to it from the caller's token. The service keeps only a record of it.
import {
  budgetOf,
  type Capability,
  encodeRequest,
  type Fields,
  field,
  formatToken,
  generateKey,
  isAnyResource,
  issue,
  type Meta,
  MINUTE,
  optional,
  parseKey,
  printable,
  type Refusal,
  refuse,
  type Scope,
  SECOND,
  takesMeta,
  takesScope,
  termsOf,
  YEAR,
} from '#protocol'
import { subdelegate } from '../../operations/access/delegate.ts'
import { MAX_ABILITIES } from '../../operations/account/delegation-records.ts'
import { type Bearer, ownerOf, termsFor } from './bearer.ts'
import { type Caller, type InvokeDeps, type PlainResult, send } from './invoke.ts'
import type { Json } from './plain-json.ts'

interface TokenRequest {
  can: string[]
  lifetime: number
  budget?: number
  size?: number
  scope?: Scope
  meta?: Meta
}

/** A token travels in a header, and Node takes 16 KiB of headers. */
const MAX_TOKEN_LENGTH = 14 * 1024

const checked = (base: Fields[string], what: string, test: (value: unknown) => boolean): Fields[string] => ({
  ...base,
  check: (value) => (test(value) ? undefined : `must be ${what}`),
})

export const TOKEN_REQUEST: Fields = {
  can: checked(
    { type: 'list', of: { type: 'string' }, about: 'Its abilities, such as store/add' },
    `a list of 1 to ${MAX_ABILITIES} full names, such as ["store/add"]`,
    (value) =>
      Array.isArray(value) &&
      value.length > 0 &&
      value.length <= MAX_ABILITIES &&
      value.every((can) => typeof can === 'string' && /^\*$|^[!-~]+\/[!-~]+$/.test(can)),
  ),
  lifetime: checked(
    field.number("Seconds. It ends with the caller's token at the latest"),
    `a whole number of seconds, from 1 to ${YEAR / SECOND}`,
    (value) => Number.isInteger(value) && (value as number) >= 1 && (value as number) <= YEAR / SECOND,
  ),
  budget: optional(field.size('The bytes that it, and all below it, may have stored or pending')),
  size: optional(field.size('The bytes of the largest CAR that it may add')),
  scope: optional(
    checked(field.text("What it reaches. The caller's scope unless given"), '"own" or "account"', (value) =>
      ['own', 'account'].includes(value as string),
    ),
  ),
  meta: optional(field.meta("Put on all that it adds. That of the caller's token wins")),
}

export const TOKEN_RESULT: Fields = {
  token: field.text('The secret. The service does not keep it'),
  id: field.token('Names the token, in events and for revoking it'),
  expires: field.number('When it ends'),
}

function refusalOfFields(request: Json): Refusal | undefined {
  const invalid = (name: string, problem: string) => refuse('invalid', {}, `The field "${printable(name)}" ${problem}.`)
  for (const name of Object.keys(request))
    if (!Object.hasOwn(TOKEN_REQUEST, name)) return invalid(name, 'is unknown; leave it out')
  for (const [name, { optional, check }] of Object.entries(TOKEN_REQUEST)) {
    const problem = request[name] === undefined ? !optional && 'is missing' : check?.(request[name])
    if (problem) return invalid(name, problem)
  }
  return undefined
}

/** The caller's own capability, narrowed. Whether that is valid is for the pipeline to say. */
function capabilityFor(bearer: Bearer, can: string, { budget, size, scope, meta }: TokenRequest): Capability {
  const held = bearer.proof.capabilities.map(termsOf).find((terms) => terms.can === can)
  // The caller's budget and `meta` apply to all below it, without being restated.
  const { budget: _, meta: __, ...inherited } = Object.fromEntries(held?.fields ?? [])
  return {
    ...inherited,
    can,
    with: held && !isAnyResource(held.with) ? held.with : ownerOf(bearer, can),
    ...(scope && takesScope(can) && { scope }),
    ...(takesMeta(can) && { ...(budget && { budget }), ...(size && { size }), ...(meta && { meta }) }),
  }
}

function refusalOf(bearer: Bearer, { can, budget = 0, scope }: TokenRequest): Refusal | undefined {
  const wildcard = can.find((ability) => ability.endsWith('*'))
  if (wildcard) return refuse('unauthorized', {}, `"${wildcard}" asks for more than a token has. Name each ability.`)
  const beyond = scope === 'own' ? can.find((ability) => !takesScope(ability)) : undefined
  if (beyond)
    return refuse('invalid', {}, `${beyond} cannot be limited to the scope "own". Make a token of its own for it.`)
  const most = Math.min(
    ...can.flatMap((ability) => termsFor(bearer, ability)).flatMap((terms) => budgetOf(terms) ?? []),
  )
  return budget > most
    ? refuse('unauthorized', {}, `The caller's token has a budget of only ${most} bytes.`)
    : undefined
}

export async function createToken(
  deps: InvokeDeps & { url: string },
  caller: Caller,
  body: Json,
): Promise<PlainResult | Refusal> {
  const { signer, proof: parent } = caller.bearer
  const given = Object.fromEntries(Object.entries(body).filter(([, value]) => value !== null))
  const terms = given as unknown as TokenRequest
  const refusal = refusalOfFields(given) ?? refusalOf(caller.bearer, terms)
  if (refusal) return refusal

  const key = await generateKey()
  const proof = await issue({
    issuer: signer,
    audience: parseKey(key).did(),
    capabilities: [...new Set(terms.can)].map((can) => capabilityFor(caller.bearer, can, terms)),
    proofs: [parent],
    expires: Math.min(deps.now() + terms.lifetime * SECOND, parent.expires ?? Number.POSITIVE_INFINITY),
  })
  const token = formatToken({ service: deps.url, key, proof })
  if (token.length > MAX_TOKEN_LENGTH) {
    return refuse(
      'too-large',
      {},
      'The token would be too long for a header. Give it less "meta", or make it from a token higher up.',
    )
  }
  const capability = { can: subdelegate.can, with: signer.did(), ucan: proof.cid }
  const expires = deps.now() + MINUTE
  const invocation = await issue({
    issuer: signer,
    audience: deps.service,
    capabilities: [capability],
    proofs: [proof],
    expires,
  })
  const result = await send(deps, caller, subdelegate, { request: encodeRequest([invocation]), capability })
  if (result.can !== 'ok/delegate') return result
  return { can: 'ok/token', token, id: String(proof.cid), expires: proof.expires }
}
