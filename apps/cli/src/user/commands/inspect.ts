import { createReadStream, existsSync } from 'node:fs'
import {
  archive,
  type Capability,
  cidText,
  decodeRequest,
  decodeUcan,
  LIMITS,
  PIN_ABILITIES,
  PROJECT_ABILITIES,
  parseProof,
  termsOf,
  type Ucan,
} from '#protocol'
import { givenCredentials, looksLikeCar, proofIn } from '../credentials.ts'
import { Failure, toFailure } from '../failure.ts'
import { formatSize, formatTable, formatTime } from '../format.ts'
import type { Action } from '../run.ts'
import { type Terminal, toJson } from '../terminal.ts'

/** The bytes of standard input, of a file, or else of the argument itself. */
export async function readArgument(given: string): Promise<Uint8Array> {
  if (given !== '-' && !existsSync(given)) return Buffer.from(given)
  const chunks: Buffer[] = []
  let size = 0
  for await (const chunk of given === '-' ? process.stdin : createReadStream(given)) {
    size += chunk.length
    if (size > LIMITS.requestBytes) throw new Failure('too-large', 'That is larger than any proof or request.')
    chunks.push(chunk)
  }
  return Buffer.concat(chunks)
}

function describeLimits(capability: Capability): string {
  const limits = Array.from(termsOf(capability).fields, ([name, value]) =>
    (name === 'size' || name === 'budget') && typeof value === 'number'
      ? `${name} ${formatSize(value)}`
      : `${name} ${toJson(value).replace(/^"(\w+)"$/, '$1')}`,
  )
  return limits.length > 0 ? ` (${limits.join(', ')})` : ''
}

export function describeRights(capabilities: Capability[]): string {
  const rights = Object.entries<readonly string[]>({ ...PROJECT_ABILITIES, pin: PIN_ABILITIES }).filter(([, all]) =>
    all.every((ability) => capabilities.some(({ can }) => can === ability)),
  )
  const nameOf = (can: string): string =>
    rights.find(([, all]) => all.some((ability) => ability === can))?.[0] ??
    can.replace(/^store\/|^account\/(?=(read|share|events)$)/, '')
  return [...new Set(capabilities.map((capability) => nameOf(capability.can) + describeLimits(capability)))].join(', ')
}

const isReceipt = ({ capabilities }: Ucan): boolean => capabilities.length === 1 && capabilities[0]?.can === 'ok/add'

function describeCapability(capability: Capability): string[][] {
  const { can, link, size, added } = capability
  if (can !== 'ok/add' || typeof size !== 'number' || typeof added !== 'number')
    return [['can', `${can} with ${capability.with}${describeLimits(capability)}`]]
  return [
    ['stored', `${toJson(link).replaceAll('"', '')} (${size} bytes)`],
    ['for', capability.with],
    ['added', formatTime(added)],
  ]
}

function show(terminal: Terminal, ucan: Ucan, root: boolean, wellSigned: boolean, missing: string[]): void {
  const { cid: id, issuer, audience, capabilities, expires, begins, proofs, facts } = ucan
  const ended = expires !== undefined && expires < Date.now() ? ' (expired)' : ''
  const rows = [
    ['from', issuer],
    ['to', audience],
    ...capabilities.flatMap(describeCapability),
    ...(begins === undefined ? [] : [['begins', formatTime(begins)]]),
    ['expires', expires === undefined ? 'never' : formatTime(expires) + ended],
    ['signature', `${wellSigned ? 'valid' : 'BAD'} (${ucan.signature.algorithm})`],
    ...facts.map((fact) => ['fact', toJson(fact)]),
    ...proofs.map(cidText).map((proof) => ['rests on', proof + (missing.includes(proof) ? ' (not included)' : '')]),
  ]
  terminal.print(
    { id, root, issuer, audience, capabilities, begins, expires, wellSigned, facts, proofs, missing },
    `${isReceipt(ucan) ? 'Receipt' : root ? 'Token' : 'Proof'} ${id}`,
    ...formatTable(rows).map((line) => `  ${line}`),
  )
}

export const inspect: Action = async (terminal, [argument]) => {
  const given = argument ?? (await givenCredentials()).proof
  if (given === undefined) throw new Failure('usage', 'Give a proof, a file, or - for standard input.')
  const bytes = await readArgument(given)
  // A proof is a request with one root.
  const read = async () => decodeRequest(looksLikeCar(bytes) ? bytes : archive(parseProof(proofIn(bytes))))
  const { invocations, blocks, allowance } = await read().catch((error) => {
    if (given !== '-' && !existsSync(given)) throw new Failure('invalid', 'That is no file, and no whole proof.')
    const why = looksLikeCar(bytes) ? ` ${toFailure(error).message}` : ''
    throw new Failure('invalid', `It holds no whole proof or request, and no receipt.${why}`)
  })

  const { isWellSigned } = await import('#protocol/verify')
  const tokens = new Map(invocations.map((ucan) => [cidText(ucan.cid), ucan]))
  const roots = new Set(tokens.keys())
  for (const [id, ucan] of tokens) {
    const proofs = ucan.proofs.map(cidText)
    show(
      terminal,
      ucan,
      roots.has(id),
      isWellSigned(ucan),
      proofs.filter((proof) => !blocks.has(proof)),
    )
    for (const proof of proofs) {
      const block = blocks.get(proof)
      if (block && !tokens.has(proof)) tokens.set(proof, decodeUcan(block, allowance))
    }
  }
  const receipts = invocations.filter(isReceipt)
  if (!receipts.every((receipt) => isWellSigned(receipt)))
    throw new Failure('signature', 'The receipt is not signed by its issuer, and proves nothing.')
  if (receipts.length > 0 && !terminal.json)
    terminal.note(
      'A receipt is only as trustworthy as its issuer. Compare "from" with `did` or `formerDids` in the /info of the service.',
    )
}
