import { promisify } from 'node:util'
import { createTransport } from 'nodemailer'
import addressparser from 'nodemailer/lib/addressparser'
import SMTPConnection, { type SMTPConnectionCustomAuthContext } from 'nodemailer/lib/smtp-connection'
import SMTPTransport from 'nodemailer/lib/smtp-transport'
import { SECOND } from '#protocol'
import type { Reply } from './refusal.ts'
import { explained, type MailServer, transportOptions } from './transport.ts'

/** Logs in, and offers the envelope of a mail from the sender to itself, but no mail. Returns the first refusal. */
export async function trySender(server: MailServer): Promise<Reply | undefined> {
  const options = { ...transportOptions(server), socketTimeout: 30 * SECOND }
  const address = addressparser(server.mailFrom, { flatten: true })[0]?.address
  let refusal: Reply | undefined
  async function offerEnvelope({ sendCommand }: SMTPConnectionCustomAuthContext): Promise<void> {
    for (const command of ['MAIL FROM', 'RCPT TO']) {
      const { status, response } = await sendCommand(`${command}:<${address}>`)
      if (status >= 200 && status < 300) continue
      refusal = { command, response }
      return
    }
  }

  const transport = new SMTPTransport(options)
  // nodemailer lets only a custom login send single commands.
  const connection = new SMTPConnection({ ...transport.options, customAuth: { ENVELOPE: offerEnvelope } })
  async function converse(): Promise<void> {
    // A bare connection would go around the proxy.
    if ('proxy' in options) return void (await createTransport(options).verify())
    const login = promisify(connection.login.bind(connection))
    await promisify(connection.connect.bind(connection))()
    const auth = transport.getAuth({})
    if (auth && (connection.allowsAuth || options.forceAuth)) await login(auth)
    await login({ method: 'ENVELOPE' })
  }
  try {
    await new Promise((resolve, reject) => {
      connection.on('error', reject).on('end', () => reject(new Error('The server closed the connection')))
      converse().then(resolve, reject)
    })
    return refusal
  } catch (error) {
    throw explained(error, options)
  } finally {
    connection.close()
  }
}
