import type { Define, Parent } from './define.ts'

const WEBHOOK: Parent = { name: 'webhook', summary: 'have events posted to a URL' }

export function addEventCommands(define: Define): void {
  define({
    usage: 'events',
    summary: 'show what has happened in the account, and who did it',
    details: 'Events are kept for 30 days, and come oldest first.',
    examples: ['carport events --since 2d', 'carport events --since evt_0h… --follow --json'],
    load: async () => (await import('../commands/events.ts')).events,
  })
    .option('--since <id or time>', 'after this event, or since "2026-12-21 08:30", or 12h ago')
    .option('--follow', 'go on to print new events as they happen')
  define({
    usage: 'add <url>',
    parent: WEBHOOK,
    summary: 'post every later event to this URL',
    details: 'It prints the secret that signs the deliveries. The webhook ends when this device is unlinked.',
    examples: ['carport webhook add https://app.example.org/carport'],
    load: async () => (await import('../commands/webhook.ts')).add,
  })
  define({
    usage: 'ls',
    parent: WEBHOOK,
    summary: 'list the webhooks, each with its last delivery',
    examples: ['carport webhook ls'],
    load: async () => (await import('../commands/webhook.ts')).ls,
  })
  define({
    usage: 'rm <webhook>',
    parent: WEBHOOK,
    summary: 'remove a webhook, given by its ID or its URL',
    examples: ['carport webhook rm https://app.example.org/carport'],
    load: async () => (await import('../commands/webhook.ts')).rm,
  })
}
