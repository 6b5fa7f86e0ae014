import { generateKey, issueTrustGrant, parseKey } from '#protocol'
import { passOnProjectSecret, rotateServiceKey } from '#upload/admin'
import { readServiceKeys, removeTemporaryKeys } from '../serve/keys.ts'
import { replaceServiceKey } from '../serve/keys-transfer.ts'
import { plural } from '../user/format.ts'
import { type Action, withDeps } from './run.ts'
import { knownVerifiers } from './verifiers.ts'

const SAVED_GRANTS =
  'A program on carport/client 0.1 that has saved a grant for another key of its account must drop that grant. All other clients go on as they are.'

const TO_REVIEW = [
  'Review what the thief may have done until now:',
  '- `carport admin verifiers`: distrust, with --unlink-keys, each verifier that you did not trust yourself.',
  "- If the verifier's key lay beside this one, it is stolen too: distrust it, and give the verifier a new key.",
  '- Grants that the thief revoked stay revoked. Devices get new ones; CI jobs need a new delegation.',
  '- A receipt that a former key signed proves nothing from now on.',
]

export const rotate: Action<{ stolen?: boolean }> = (context, _, { stolen = false }) =>
  withDeps(context, async (deps) => {
    const { settings, terminal } = context
    await removeTemporaryKeys(settings)
    const old = await readServiceKeys(settings)
    const key = await generateKey()
    const signer = parseKey(key)
    const [did, former] = [signer.did(), old.signer.did()]
    const trustGrant = old.trustGrant && (await issueTrustGrant(signer, old.trustGrant.audience))

    // The database first: a key that it knows and that was never saved does no harm, while the reverse would invalidate every grant.
    await passOnProjectSecret(deps.database, old.signer, signer)
    const unlinked = await rotateServiceKey(deps, {
      former,
      did,
      stolen,
      trustGrants: [old.trustGrant, trustGrant].filter((grant) => grant !== undefined),
    })
    const { folder, inUse } = await replaceServiceKey(settings, {
      key,
      trustGrant,
      urlSecret: stolen ? undefined : old.urlSecret,
    })

    terminal.print({ did, former, stolen, folder, unlinked }, `The service's DID is now ${did}.`)
    terminal.note(
      inUse
        ? `Restart Carport. Give each other replica the files in ${folder}, and a verifier that runs elsewhere the new trust-grant.`
        : `Settings name the keys, so the new ones are in ${folder}. Put service.key into CARPORT_SERVICE_KEY and trust-grant into CARPORT_TRUST_GRANT, delete that folder, and restart each replica.`,
      stolen
        ? 'Until it restarts, a replica takes no uploads to its disk, and is not healthy.'
        : 'Until it restarts, a replica goes on with the former key.',
      SAVED_GRANTS,
    )
    if (!stolen) return
    if (unlinked > 0) terminal.note(`Unlinked ${plural(unlinked, 'key')} that the stolen key had attested.`)
    const strangers = (await knownVerifiers(settings, deps)).filter(({ trust, keys }) => trust === 'none' && keys > 0)
    terminal.note(
      ...TO_REVIEW,
      ...strangers.map(({ did, keys }) => `- ${did} has attested ${plural(keys, 'key')} with no trust on record.`),
    )
  })
