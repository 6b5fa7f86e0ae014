import type { Define } from './define.ts'

const ACCOUNT = { name: 'account', summary: "change the account's address, or delete the account" }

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
  define({
    usage: 'export <folder>',
    summary: 'download all your items and projects',
    details:
      'It writes each item and the current version of each of your own projects under its name, with a manifest. It resumes, and a second run fetches only what is new.',
    examples: ['carport export ~/carport-export'],
    load: async () => (await import('../commands/export.ts')).exportAll,
  })
  define({
    parent: ACCOUNT,
    usage: 'email <address>',
    summary: 'move the account to another email address',
    details:
      'Both mailboxes must confirm. Keys, tokens, links, projects and memberships stay. The old mailbox can undo it for the trash period.',
    examples: ['carport account email new@example.org', 'carport account email --undo old@example.org'],
    load: async () => (await import('../commands/account-changes.ts')).changeEmail,
  }).option('--undo', 'move an account back to this former address; it needs no login')
  define({
    parent: ACCOUNT,
    usage: 'delete',
    summary: 'delete the account, after a confirmation by email',
    details:
      'Nothing of it is served from then on, and it is erased after the trash period. Run `carport export` first to keep a copy.',
    examples: ['carport account delete', 'carport account delete --cancel'],
    load: async () => (await import('../commands/account-changes.ts')).deleteAccount,
  }).option('--cancel', 'keep an account that is being deleted')
}
