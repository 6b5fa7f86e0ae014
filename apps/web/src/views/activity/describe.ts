// Events in plain words.
import type { AccountEvent } from '#client'
import { addressOf, safeName } from '../../format.ts'
import type { IconName } from '../../ui/icon.tsx'

export const deviceName = (did: string, own: string): string =>
  did === own ? 'this device' : `device ${did.slice(-6)}`

/** `own` is this browser's key. */
export function actorOf({ by, byName }: Pick<AccountEvent, 'by' | 'byName'>, own: string): string {
  if (by === 'operator' || by === 'service') return `the ${by}`
  if (by.startsWith('did:key:')) return deviceName(by, own)
  if (by.includes(':')) return safeName(addressOf(by))
  return byName ? `the token ${safeName(byName)}` : `token ${by.slice(-6)}`
}

const ICONS: Record<string, IconName> = {
  item: 'file',
  project: 'versions',
  share: 'link',
  token: 'key',
  key: 'device',
  member: 'person',
  account: 'person',
  host: 'public',
  pin: 'down',
  webhook: 'share',
}

export const iconOf = ({ type }: AccountEvent): IconName => ICONS[type.split('.')[0] ?? ''] ?? 'alert'

function sentencesOf(event: AccountEvent, own: string): Partial<Record<string, string>> {
  const { version, host, kept } = event
  const name = event.name ?? 'an unnamed item'
  const project = `${version === undefined ? 'the project' : `version ${version} of`} ${event.name ?? ''}`
  const token = event.name ? `the token ${event.name}` : `token ${event.token?.slice(-6)}`
  const [device, address] = [deviceName(event.key ?? '', own), addressOf(event.as ?? '')]
  return {
    'item.added': `Added ${name}`,
    'item.updated': `Changed ${event.name ?? 'the metadata of an item'}`,
    'item.removed': kept ? `Withdrew ${name}, which others have added too` : `Removed ${name}`,
    'item.restored': `Restored ${name}`,
    'item.erased': `Erased ${name} from the trash`,
    'share.created': `Made a share link${event.name ? ` to ${name}` : ''}`,
    'share.removed': 'Ended a share link',
    'token.created': `Made ${token}`,
    'token.revoked': `Revoked ${token}`,
    'key.added': `Signed in ${device}`,
    'key.confirmed': `Signed in ${device} again`,
    'key.unlinked': `Unlinked ${device}`,
    'webhook.added': `Added a webhook to ${host}`,
    'webhook.removed': 'Removed a webhook',
    'project.created': `Created ${project}`,
    'project.pushed': `Pushed ${project}`,
    'project.promoted': `Made ${project} current`,
    'project.updated': `Changed the settings of ${project}`,
    'project.removed': `Removed ${project}`,
    'project.restored': `Restored ${project}`,
    'member.added': `Gave ${address} access to ${project}`,
    'member.updated': `Gave ${address} the role ${event.role} in ${project}`,
    'member.invited': `Invited ${address} to ${project}`,
    'member.removed': `Removed ${address} from ${project}`,
    'project.transferred': `Moved ${project} to ${address}`,
    'host.added': `Added the address ${host} to ${project}`,
    'host.removed': `Removed the address ${host} from ${project}`,
    'account.moved': `Moved the account to ${address}`,
    'account.deleted': 'Deleted the account',
    'account.restored': 'Cancelled the deletion of the account',
  }
}

/** A type without a sentence, such as `pin.added`, reads as "Pin added". */
export function sentenceOf(event: AccountEvent, own: string): string {
  const plain = event.type.replace('.', ' ').replace(/^./, (first) => first.toUpperCase())
  return safeName(sentencesOf(event, own)[event.type] ?? (event.name ? `${plain}: ${event.name}` : plain))
}
