import { InvalidArgumentError } from 'commander'
import { GET, withGetOptions } from '../commands/get-options.ts'
import { withPackOptions } from '../commands/pack-options.ts'
import { type Define, ITEM, repeated } from './define.ts'

export function count(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new InvalidArgumentError('It must be a whole number, 1 or more.')
  return Number(text)
}

export function addContentCommands(define: Define): void {
  const add = define({
    usage: 'add <path...>',
    summary: 'store files, folders or CARs, each as one CAR',
    details:
      'The path - is standard input, and a CID has the service fetch that content. It prints the URL of each. Whoever knows a CID can read that content, unless it is private. Run it again to resume.',
    examples: [
      'carport add photo.jpg site/ blocks.car',
      'carport add --private taxes.pdf',
      'carport add bafy… --name film --origin /ip4/203.0.113.7/tcp/4001/p2p/12D3Koo…',
      'tar c notes | carport add - --name notes.tar',
    ],
    load: async () => (await import('../commands/add.ts')).add,
  })
    .option('--name <text>', 'the name in lists (default: that of the path)')
    .option('--private', 'only for this account, and for those it gives a share link')
  add
    .option('--origin <multiaddr>', 'with a CID: a peer that has it (repeatable)', (one, all: string[] = []) => [
      ...all,
      one,
    ])
    .option('--meta <key=value>', 'a pair of metadata; repeat it for more', repeated)
  withPackOptions(add)
  define({
    usage: 'ls [text]',
    summary: 'list what is stored, newest first',
    details:
      'With a text, only the names that contain it; with a CID, that item. Pins that have no item yet come first.',
    examples: ['carport ls --limit 10', 'carport ls .jpg --json | jq -r .url', 'carport ls --trash'],
    load: async () => (await import('../commands/ls.ts')).ls,
  })
    .option('--limit <count>', 'no more than so many', count)
    .option('--meta <key=value>', 'only the items with this pair; repeat it for more', repeated)
    .option('--trash', 'what was removed and can be restored, oldest first')
  withGetOptions(define({ ...GET, load: async () => (await import('../commands/get.ts')).get }))
  define({
    usage: 'set <item>',
    summary: 'rename an item, make it private or public, or change its metadata',
    details: ITEM,
    examples: ['carport set photo.jpg --private', 'carport set bafy… --name holiday.jpg'],
    load: async () => (await import('../commands/set.ts')).set,
  })
    .option('--name <text>', 'the name in lists')
    .option('--private', 'only for this account, and for those it gives a share link')
    .option('--public', 'for whoever knows a CID')
    .option('--meta <key=value>', 'set a pair of its metadata; repeat it for more', repeated)
    .option('--unset-meta <key>', 'delete a pair', repeated)
  define({
    usage: 'rm [item...]',
    summary: 'move items to the trash, whichever device added them',
    details: ITEM,
    examples: ['carport rm photo.jpg bafy…', 'carport rm --key did:key:z6Mk… --since 2d'],
    load: async () => (await import('../commands/rm.ts')).rm,
  })
    .option('--key <key>', 'all items, members and hosts that this key and its delegates added')
    .option('--token <name or ID>', 'all that this token, and those below it, added')
    .option('--since <time>', 'with --key or --token: only since "2026-12-21 08:30", or 12h ago')
  define({
    usage: 'restore [item...]',
    summary: 'bring items back from the trash',
    details: ITEM,
    examples: ['carport restore photo.jpg', 'carport restore --all'],
    load: async () => (await import('../commands/restore.ts')).restore,
  })
    .option('--all', 'all of the trash, what was added first before the rest')
    .option('--before <time>', 'with --all: only what was added before "2026-12-21 08:30", or 12h ago')
  define({
    usage: 'receipt <item>',
    summary: 'get a signed receipt for an item',
    details: ITEM,
    examples: ['carport receipt photo.jpg -o photo.receipt', 'carport inspect photo.receipt'],
    load: async () => (await import('../commands/receipt.ts')).receipt,
  })
    .option('-o, --output <path>', 'write it as a CAR (default: print it as text)')
    .option('--force', 'replace a file that is there')
  const pack = define({
    usage: 'pack <path>',
    summary: 'write the CAR that add would store',
    examples: ['carport pack site/ -o site.car'],
    offline: true,
    load: async () => (await import('../commands/pack.ts')).pack,
  })
    .requiredOption('-o, --output <path>', 'where to, or - for standard output')
    .option('--force', 'replace a file that is there')
  withPackOptions(pack)
}
