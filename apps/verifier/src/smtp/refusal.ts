// Classifies a mail server's refusal. A bad recipient ends the request; a fault of the operator's setup is retried.

export interface Reply {
  /** `MAIL FROM`, `RCPT TO` or `DATA`. */
  command: string
  response: string
}

/** Enhanced status codes (RFC 3463) of the recipient's address, mailbox or domain. 5.1.7 and 5.1.8 are the sender's. */
const RECIPIENT_CODE = /^5\.(1\.([0-6]|10)|2\.[0-3]|4\.4|6\.7)$/
const VAGUE_CODE = /^5\.(0\.0|5\.[0-4])$/
const RECIPIENT_TEXT = /recipient address rejected|(user|recipient) unknown|(unknown|no such) (user|recipient)/i
/** Postfix, for one, holds back what it has against the sender until it is given a recipient. */
const SENDER_TEXT = /\bsender\b|\bfrom address|send.?as|not verified|unverified/i
const RELAY_TEXT =
  /\brelay(ing)?\b(?! recipient)|authenticat|client host|\b(helo|ehlo|spf|dkim|dmarc|dnsbl|rbl)\b|b(lack|lock).?list|suspended/i
const LIMIT_TEXT = /\b(daily|hourly|monthly|sending|submission|rate|message)\b.{0,30}\b(limit|quota)|too many|credits/i

/** Servers quote addresses and links, and a word in one of those says nothing. */
const wordsOf = (response: string): string => response.replace(/\S*[@/]\S*/g, '')

export function blamesSender({ command, response }: Reply): boolean {
  return command === 'MAIL FROM' || /^\d{3}[ -]5\.1\.[78]\b/.test(response) || SENDER_TEXT.test(wordsOf(response))
}

/** Whether the server will never take this mail, whatever the operator fixes. */
export function isFinal(reply: Reply): boolean {
  const { command, response } = reply
  if (!['RCPT TO', 'DATA'].includes(command) || !/^(501|55[0-46])\b/.test(response)) return false
  const words = wordsOf(response)
  if (blamesSender(reply) || RELAY_TEXT.test(words) || LIMIT_TEXT.test(words)) return false
  const code = /^\d{3}[ -]#?(5\.\d+\.\d+)/.exec(response)?.[1]
  return !code || VAGUE_CODE.test(code) || RECIPIENT_CODE.test(code) || RECIPIENT_TEXT.test(words)
}

/** The same, of what `sendMail` threw. */
export function isPermanentRefusal(error: unknown): boolean {
  if (!(error instanceof Error && 'command' in error && 'response' in error)) return false
  return isFinal({ command: String(error.command), response: String(error.response) })
}
