// What projects ask of the ledger. A pack's bytes are reserved as any upload's are, and then charged to the project's owner.
import { hash } from 'node:crypto'
import type { Account, Content } from './rows.ts'
import type { LedgerState } from './state.ts'

/** A pack on its way into a project. */
export interface PackUpload {
  project: number
  /** Of its bytes. */
  digest: string
  /** The account that sends it, and its uploader within that account. */
  sender: string
}

/** No one knows bytes whose SHA-256 begins like this, so no item can share a holding with a pack. */
const PREFIX = '0'.repeat(32)

export const isPackHolding = (digest: string): boolean => digest.startsWith(PREFIX)

/** The holding and the uploader under which the ledger keeps a pack's upload. */
export function holdingOf({ project, digest, sender }: PackUpload): { digest: string; uploader: string } {
  const uploader = `pack ${project} ${digest} ${sender}`
  return { digest: PREFIX + hash('sha256', uploader).slice(PREFIX.length), uploader }
}

export function packOf(uploader = ''): PackUpload | undefined {
  const [kind, project, digest = '', sender = ''] = uploader.split(' ')
  return kind === 'pack' ? { project: Number(project), digest, sender } : undefined
}

/** Adds to the bytes that an account uses, and to those that its trash may evict. Either may be negative. */
export function chargeAccount(state: LedgerState, account: Account, used: number, evictable: number): void {
  if (used === 0 && evictable === 0) return
  account.used += used
  account.trashed += evictable
  state.changed.accounts.add(account)
}

/** A project holds its packs privately whatever its visibility, so that no Add can claim them and `/car` serves none. */
export function holdPack(state: LedgerState, content: Content, sign: 1 | -1): void {
  content.holders += sign
  content.privateHolders += sign
  content.unheld = content.holders > 0 ? null : state.now
  state.changed.contents.add(content)
}
