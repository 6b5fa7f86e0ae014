import { Option } from 'commander'
import { type Define, ITEM, repeated } from './define.ts'

export function addAccessCommands(define: Define): void {
  define({
    usage: 'share [item]',
    summary: 'make a link that opens an item or a project for whoever has it',
    details: `${ITEM} A project is name[@version][/path]; without a version, the link follows the current one.`,
    examples: ['carport share taxes.pdf --lifetime 2d', 'carport share data@3/raw', 'carport share --list'],
    load: async () => (await import('../commands/share.ts')).share,
  })
    .option('--lifetime <time>', 'such as 30m, 12h or 90d; 365d at most (default: 7d)')
    .option('--list', 'show the open links: all, or those of the item')
  define({
    usage: 'delegate',
    summary: 'let a CI job or another key use your storage',
    details: 'It prints the settings that the holder needs, with a new key unless --to names one.',
    examples: [
      'carport delegate --token --name ci --lifetime 90d --budget 2GB',
      'carport delegate --token --project blog --can push,pull',
      'carport delegate --token --name site --can add,list --scope own',
      'carport delegate --to did:key:z6Mk… --can add,list',
    ],
    load: async () => (await import('../commands/delegate.ts')).delegate,
  })
    .option('--token', 'print one token, for CARPORT_TOKEN and for curl')
    .option('--to <key>', 'the key that gets the rights')
    .option(
      '--can <abilities...>',
      'any of add, remove, get, list, read, share, events, pin (default: add); with --project: push, pull',
    )
    .addOption(
      new Option(
        '--scope <scope>',
        'own: only what it adds; account: all items (default: those of this device)',
      ).choices(['own', 'account']),
    )
    .option('--meta <key=value>', 'put this pair on all that it adds; repeat it for more', repeated)
    .option('--project <project>', 'only this project (default for --can: push)')
    .option('--link <cid>', 'only this CAR')
    .option('--size <size>', 'the largest CAR that may be added, such as 500MB')
    .option('--budget <size>', 'the limit on what it may have stored at a time, such as 2GB')
    .option('--lifetime <time>', 'such as 30m, 12h or 90d; 365d at most', '30d')
    .option('--name <text>', 'a name to know it by')
  define({
    usage: 'delegations',
    summary: "list the account's delegations",
    examples: ['carport delegations'],
    load: async () => (await import('../commands/delegate.ts')).delegations,
  })
  define({
    usage: 'revoke <access>',
    summary: 'end a delegation or a share link',
    details:
      'Give the name, ID, proof or token of a delegation, or a file with that; or the ID or URL of a share link.',
    examples: ['carport revoke ci', 'carport revoke bafyrei…', 'carport revoke https://carport.example.org/share/…'],
    load: async () => (await import('../commands/revoke.ts')).revoke,
  })
  define({
    usage: 'request <car>',
    summary: 'write the signed request that adds a CAR, for another program to post',
    details: 'It is valid for an hour.',
    examples: [
      'carport request site.car -o add.car',
      "curl -H 'Accept: application/json' --data-binary @add.car http://127.0.0.1:8787",
    ],
    load: async () => (await import('../commands/pack.ts')).request,
  })
    .requiredOption('-o, --output <path>', 'where to, or - for standard output')
    .option('--force', 'replace a file that is there')
  define({
    usage: 'inspect [token]',
    summary: 'show what a proof, a token, a request or a receipt says',
    details: 'It takes text, a file, or - for standard input; by default CARPORT_TOKEN or CARPORT_PROOF.',
    examples: ['carport inspect add.car', 'carport delegate | carport inspect -'],
    offline: true,
    load: async () => (await import('../commands/inspect.ts')).inspect,
  })
}
