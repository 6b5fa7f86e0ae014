// A receipt: the service's signed statement that it had these bytes. `ok/add` is no operation, so it grants nothing.
import type { CID } from 'multiformats/cid'
import type { Signer } from './signer.ts'
import { issue, type Ucan } from './ucan.ts'

export function issueReceipt(
  service: Signer,
  item: { with: string; link: CID; size: number; added: number },
): Promise<Ucan> {
  const capability = { can: 'ok/add', with: item.with, link: item.link, size: item.size, added: item.added }
  return issue({ issuer: service, audience: item.with, capabilities: [capability], expires: null, nonce: null })
}
