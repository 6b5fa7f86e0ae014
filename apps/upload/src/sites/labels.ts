// The labels below the gateway's host that no one is given.

const RESERVED = new Set(
  [
    // The service's own, or names that a visitor would take for its own.
    'ipfs ipns www api app web gateway gw upload uploads verifier verify share routing graphql health info metrics',
    'admin administrator root operator official console dashboard status support help security abuse billing',
    'account accounts auth oauth sso id login logon signin signup register confirm password',
    // Mail clients, browsers and certificate authorities trust what they find at these.
    'mail email webmail inbox smtp imap pop mx mtasts autoconfig autodiscover openpgpkey postmaster hostmaster webmaster',
    'ns dns wpad isatap localhost',
  ].flatMap((line) => line.split(' ')),
)

/** Whether a label is the service's or could pass for it. `Sign-in2` counts as `signin`. */
export function isReservedLabel(label: string): boolean {
  const word = label.replaceAll('-', '').replace(/\d+$/, '')
  // Punycode can spell any of these words in letters that look the same, and a CID suggests verified content.
  return RESERVED.has(word) || word.includes('carport') || /^..--|^(baf|bag|k51|k2)[a-z\d]{40}/.test(label)
}
