import type { Confirmation, WaitOptions } from '#client'
import { type Endpoints, findInbox } from '#client/internal'
import { formatTime } from './format.ts'
import type { Terminal } from './terminal.ts'

/** Shows the code of a request. Returns the options for waiting, which report trouble with the mail. */
export async function showCode(
  terminal: Terminal,
  { verifier }: Pick<Endpoints, 'verifier'>,
  { email, code, expires }: Confirmation,
  /** For a change of address: the confirmation of the new one, which has the same code. */
  second?: Confirmation,
): Promise<WaitOptions> {
  const inbox = verifier && (await findInbox(verifier).catch(() => undefined))
  terminal.print(
    { email, to: second?.email, code, expires, inbox },
    second
      ? `Open the links in the mails to ${email} and to ${second.email}, and enter this code at both:`
      : `Open the link in the mail to ${email}, and enter this code:`,
    '',
    `    ${code}`,
    '',
    ...(inbox ? [`This service sends no real mail. Its inbox is at ${inbox}`] : []),
    `Waiting until ${formatTime(expires)}…`,
  )
  let wasDelayed = false
  return {
    onMail(state) {
      if (state === 'delayed') terminal.note('The mail server has not accepted the mail yet. Carport keeps trying.')
      if (state === 'refused') terminal.note('The mail server refused this mail. An earlier link still works.')
      if (state === 'sent' && wasDelayed) terminal.note('The mail has been sent.')
      wasDelayed ||= state === 'delayed'
    },
  }
}
