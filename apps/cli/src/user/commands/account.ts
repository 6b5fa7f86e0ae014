import { checkDelegation, ownerOf, TRANSIENT_CODES } from '#client/internal'
import { parseProof, type Ucan } from '#protocol'
import { connection, serviceUrl } from '../connection.ts'
import { givenCredentials } from '../credentials.ts'
import { toFailure } from '../failure.ts'
import { formatSize, formatTable, formatTime } from '../format.ts'
import type { Action, CommonOptions } from '../run.ts'
import type { Terminal } from '../terminal.ts'
import { describeRights } from './inspect.ts'

export const accountName = (as: string): string => as.replace(/^mailto:/, '')

export function noteDeletion(terminal: Terminal, erased: number | undefined): void {
  if (erased === undefined) return
  terminal.note(
    `This account will be erased on ${formatTime(erased)}. To keep it, run \`carport account delete --cancel\`.`,
  )
}

/** Shows what the proof says. If the service can be reached, it also checks that the proof is still valid. */
async function whoamiAsDelegate(terminal: Terminal, options: CommonOptions, proof: Ucan, owner: string): Promise<void> {
  const { audience: key, capabilities, expires } = proof
  let service = await serviceUrl(options)
  let caveat: string | undefined
  try {
    const { session } = await connection(terminal, options, 1)
    service = session.service.url
    if (!(await checkDelegation(session, capabilities))) caveat = 'Whether it was revoked shows when it is used.'
  } catch (error) {
    const { code, message } = toFailure(error)
    if (!TRANSIENT_CODES.includes(code)) throw error
    caveat = `The service could not be asked whether it was revoked. ${message}`
  }
  const until = expires === undefined ? [] : [['Until', formatTime(expires)]]
  const rows = [
    ['Delegate of', owner],
    ['May', describeRights(capabilities)],
    ...until,
    ['Key', key],
    ['Service', service],
  ]
  terminal.print({ owner, capabilities, expires, key, service, checked: !caveat }, ...formatTable(rows))
  if (caveat) terminal.note(`This is what the proof says. ${caveat}`)
}

export const whoami: Action = async (terminal, _, options) => {
  const given = (await givenCredentials()).proof
  const proof = given === undefined ? undefined : parseProof(given)
  const owner = proof && ownerOf(proof)
  if (owner && owner !== proof.audience) return whoamiAsDelegate(terminal, options, proof, owner)
  const { client } = await connection(terminal, options)
  const [{ as, erased }, key, service] = [await client.account(), client.did, client.service.url]
  const rows = [
    ['Account', accountName(as)],
    ['Key', key],
    ['Service', service],
  ]
  terminal.print({ as, key, service, erased }, ...formatTable(rows))
  noteDeletion(terminal, erased)
}

export const usage: Action = async (terminal, _, options) => {
  const { session } = await connection(terminal, options)
  const { used, reserved, limit, projects } = await session.call({ can: 'account/info' }, 'ok/info')
  const share = limit > 0 ? ` (${Math.floor((100 * used) / limit)}%)` : ''
  terminal.print({ used, reserved, limit, projects }, `${formatSize(used)} of ${formatSize(limit)} used${share}`)
  if (projects)
    terminal.print(undefined, `${formatSize(projects)} of that in projects, which \`carport project ls\` lists`)
  if (reserved > 0)
    terminal.print(
      undefined,
      `${formatSize(reserved)} reserved for pushes, and for the uploads that \`carport ls\` shows as pending`,
    )
}

export const keys: Action = async (terminal, _, options) => {
  const { client } = await connection(terminal, options)
  const listed = (await client.account()).keys.map((key) => ({ ...key, current: key.did === client.did }))
  for (const key of listed) terminal.print(key)
  const rows = listed.map(({ did, identified, unlinked, current }) => [
    did,
    formatTime(identified),
    unlinked ? `unlinked ${formatTime(unlinked)}` : current ? 'this device' : '',
  ])
  terminal.print(undefined, ...formatTable([['KEY', 'CONFIRMED', ''], ...rows]))
}
