import { hasCode } from '#client/internal'
import { isKeyDid, mailAddress } from '#protocol'
import { showCode } from '../confirmation.ts'
import { connection, findService } from '../connection.ts'
import { Failure, toFailure } from '../failure.ts'
import type { Action } from '../run.ts'
import { addedBy, describeAdded } from './added-by-key.ts'

export const unlink: Action<{ confirm?: boolean }> = async (terminal, [key = ''], options) => {
  if (!isKeyDid(key)) throw new Failure('usage', 'That is not the did:key of a key. `carport keys` lists them.')
  const connected = await connection(terminal, options)
  const { client, session, login } = connected
  if (login && key === client.did) throw new Failure('usage', 'That is the key of this device. Run `carport logout`.')
  try {
    await client.unlink(key)
  } catch (error) {
    if (session.keyring.isDelegate || !hasCode(error, 'unauthorized')) throw error
    const { as, keys } = await client.account()
    const address = mailAddress(as)
    if (!address || !keys.some(({ did }) => did === key)) throw error

    const reason = 'That key was confirmed by email later than this one.'
    const relogin = `Run \`carport login ${address}\` again, and then this command`
    if (!session.supports('confirmations')) throw new Failure('unauthorized', `${reason} ${relogin}.`)
    // A script must not wait an hour for a mail that it did not ask for.
    if (!options.confirm && (terminal.json || !process.stdin.isTTY)) {
      throw new Failure('unauthorized', `${reason} ${relogin}; or add --confirm, to confirm this by email.`)
    }
    terminal.note(`${reason} Unlinking it needs a confirmation, which works even if you stop this command.`)
    const confirmation = await client.requestUnlink(key)
    await client.waitForConfirmation(confirmation, await showCode(terminal, await findService(options), confirmation))
  }
  // The key is unlinked, so a failure to list what it added must not look like a failure of that.
  const added =
    key === client.did
      ? undefined
      : await addedBy(connected, key).catch((error) => {
          terminal.note(`The members and hosts that it added could not be listed. ${toFailure(error).message}`)
        })
  const { fields, lines = [] } = added ? describeAdded(key, added) : {}
  terminal.print({ key, ...fields }, `Unlinked ${key}. Its content stays in the account.`, ...lines)
}
