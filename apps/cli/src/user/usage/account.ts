import type { Define } from './define.ts'

export function addAccountCommands(define: Define): void {
  define({
    usage: 'login <email>',
    summary: 'sign up or in, by a link in a mail',
    examples: ['carport login you@example.org', 'carport login you@example.org --service https://carport.example.org'],
    load: async () => (await import('../commands/login.ts')).login,
  })
  define({
    usage: 'logout',
    summary: "unlink this device's key and delete it",
    details: 'Your content stays in the account.',
    examples: ['carport logout'],
    load: async () => (await import('../commands/login.ts')).logout,
  }).option('--force', 'even if that ends delegations, or the service cannot be told')
  define({
    usage: 'whoami',
    summary: 'show the account, the key and the service',
    examples: ['carport whoami'],
    load: async () => (await import('../commands/account.ts')).whoami,
  })
  define({
    usage: 'usage',
    summary: 'show how much of the quota is used',
    examples: ['carport usage'],
    load: async () => (await import('../commands/account.ts')).usage,
  })
  define({
    usage: 'keys',
    summary: "list the account's keys, one for each device",
    examples: ['carport keys'],
    load: async () => (await import('../commands/account.ts')).keys,
  })
  define({
    usage: 'unlink <key>',
    summary: "permanently revoke a device's key and its delegations",
    details: 'Its content stays in the account.',
    examples: ['carport unlink did:key:z6Mk…'],
    load: async () => (await import('../commands/unlink.ts')).unlink,
  }).option('--confirm', 'if the key is newer than this one, confirm by email (the default in a terminal)')
}
