import { generateKey } from '#client'
import { showCode } from '../confirmation.ts'
import { connection, connectWith, findService } from '../connection.ts'
import { formatTime } from '../format.ts'
import type { Action } from '../run.ts'
import { accountName } from './account.ts'

/** It needs no login: the key that asks is thrown away. */
const undoEmail: Action = async (terminal, [email = ''], options) => {
  const endpoints = await findService(options)
  const { client } = connectWith(terminal, endpoints, { key: await generateKey() })
  const confirmation = await client.requestEmailUndo(email)
  await client.waitForConfirmation(confirmation, await showCode(terminal, endpoints, confirmation))
  terminal.print(
    { email: confirmation.email },
    `The account is back at ${confirmation.email}, and the devices that signed in since it moved are unlinked.`,
    `Run \`carport login ${confirmation.email}\`, and look through \`carport keys\` for devices that are not yours.`,
  )
}

export const changeEmail: Action<{ undo?: boolean }> = async (terminal, args, options) => {
  if (options.undo) return undoEmail(terminal, args, options)
  const { client } = await connection(terminal, options)
  const change = await client.requestEmailChange(args[0] ?? '')
  const waiting = await showCode(terminal, await findService(options), change.old, change.new)
  const onConfirmed = (email: string): void => terminal.print(undefined, `${email} has confirmed.`)
  const as = await client.waitForEmailChange(change, { ...waiting, onConfirmed })
  terminal.print({ as }, `The account's address is now ${accountName(as)}. All devices stay logged in.`)
}

export const deleteAccount: Action<{ cancel?: boolean }> = async (terminal, _, options) => {
  const { client } = await connection(terminal, options)
  if (options.cancel) {
    const { as, erased } = await client.account()
    await client.cancelDeletion()
    const outcome = erased === undefined ? 'was not being deleted' : 'is no longer being deleted, and is served again'
    return terminal.print({ as, cancelled: erased !== undefined }, `The account of ${accountName(as)} ${outcome}.`)
  }
  const confirmation = await client.requestDeletion()
  await client.waitForConfirmation(confirmation, await showCode(terminal, await findService(options), confirmation))
  const { as, erased } = await client.account()
  terminal.print(
    { as, erased },
    erased === undefined
      ? 'The deletion was confirmed, and has been cancelled since.'
      : `The account of ${accountName(as)} is no longer served, and will be erased on ${formatTime(erased)}. Until then, \`carport account delete --cancel\` keeps it.`,
  )
}
