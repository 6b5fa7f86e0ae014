import { canonicalDid, formatProof, isKeyDid, printable, walletAddress } from '#protocol'
import type { Settings } from '#server'
import { type AdminDeps, distrust, listVerifiers, trust, type VerifierReport } from '#upload/admin'
import { ensureKeys, keyFolder, readServiceKeys } from '../serve/keys.ts'
import { Failure } from '../user/failure.ts'
import { formatTable, plural } from '../user/format.ts'
import { type Action, confirm, withDeps } from './run.ts'

export const NEW_VERIFIER =
  'No one can sign up until it has a new key: delete keys/verifier in the data folder, run `carport init`, and restart both apps.'

function parseVerifier(typed: string): string {
  const did = typed.trim()
  if (isKeyDid(did) || walletAddress(did)) return canonicalDid(did)
  throw new Failure('usage', `"${printable(did)}" is not the DID of a key. A verifier gives its own at GET /info.`)
}

export async function knownVerifiers(
  settings: Settings,
  deps: AdminDeps,
): Promise<(VerifierReport & { bundled: boolean })[]> {
  const { signer, trustGrant } = await readServiceKeys(settings)
  const trusted = { service: signer.did(), implicit: settings.trustedVerifiers, bundled: trustGrant }
  return (await listVerifiers(deps, trusted)).map((one) => ({ ...one, bundled: one.did === trustGrant?.audience }))
}

export const keys: Action = async ({ settings, terminal }) => {
  const made = await ensureKeys(settings)
  const service = { did: made.service.signer.did(), folder: keyFolder(settings, 'upload') }
  const verifier = { did: made.verifier.signer.did(), folder: keyFolder(settings, 'verifier') }
  const rows = [
    ['Upload service', service.did, service.folder],
    ['Verifier', verifier.did, verifier.folder],
  ]
  terminal.print({ service, verifier }, ...formatTable(rows))
}

export const list: Action = async (context) => {
  const verifiers = await withDeps(context, (deps) => knownVerifiers(context.settings, deps))
  const rows = verifiers.map(({ did, trust, keys, bundled }) => [did, trust, String(keys), bundled ? 'bundled' : ''])
  for (const verifier of verifiers) context.terminal.print(verifier)
  context.terminal.print(undefined, ...formatTable([['VERIFIER', 'TRUST', 'KEYS'], ...rows]))
}

export const trustCommand: Action = async (context, [typed = '']) => {
  const did = parseVerifier(typed)
  const { signer } = await readServiceKeys(context.settings)
  const grant = await withDeps(context, (deps) => trust(deps, signer, did))
  const proof = formatProof(grant)
  if (!context.terminal.json) context.terminal.note(`${did} can now sign anyone in as any address. Give it this grant:`)
  context.terminal.print({ did, cid: grant.cid.toString(), grant: proof }, proof)
}

export const distrustCommand: Action<{ unlinkKeys?: boolean; yes?: boolean }> = async (
  context,
  [typed = ''],
  options,
) => {
  const { settings, terminal } = context
  const { unlinkKeys = false } = options
  const verifier = parseVerifier(typed)
  const service = (await readServiceKeys(settings)).signer.did()
  await withDeps(context, async (deps) => {
    const known = (await knownVerifiers(settings, deps)).find(({ did }) => did === verifier)
    const what = known
      ? `the ${known.bundled ? 'bundled ' : ''}verifier ${verifier}`
      : `${verifier} (no known verifier)`
    const also = unlinkKeys ? `, and unlinks the ${plural(known?.keys ?? 0, 'key')} that it attested` : ''
    await confirm(context, options, `This permanently revokes ${what}${also}.`)
    const unlinked = await distrust(deps, { service, verifier, unlinkKeys })
    const keysNow = unlinkKeys
      ? `Unlinked ${plural(unlinked, 'key')}.`
      : `The keys that it attested (${known?.keys ?? 0}) still work; --unlink-keys ends them.`
    terminal.print({ did: verifier, trust: 'distrusted', unlinked }, `Distrusted ${verifier}. ${keysNow}`)
    if (known?.bundled) terminal.note(`That was the bundled verifier. ${NEW_VERIFIER}`)
  })
}
