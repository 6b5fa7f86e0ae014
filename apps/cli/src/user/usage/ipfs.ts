import type { Define } from './define.ts'

export function addIpfsCommands(define: Define): void {
  define({
    usage: 'import [cid...]',
    summary: 'copy content from an IPFS gateway, or all pins of a pinning service',
    details: 'Every block is checked, and each root CID stays the same. Run it again to retry what failed.',
    examples: [
      'carport import bafy… Qm… --from http://127.0.0.1:8080',
      'CARPORT_IMPORT_TOKEN=… carport import --from-pins https://pins.example.org --from https://gateway.example.org',
    ],
    load: async () => (await import('../commands/import.ts')).importCids,
  })
    .requiredOption('--from <gateway>', 'the trustless gateway that has the content')
    .option('--from-pins <endpoint>', 'every pin of this pinning service, whose token is in CARPORT_IMPORT_TOKEN')
    .option('--name <text>', 'the name of a new item in lists')
    .option('--private', 'only for this account, and for those it gives a share link')
    .option('--force', 'fetch it even if the account has an item with that root')
}
