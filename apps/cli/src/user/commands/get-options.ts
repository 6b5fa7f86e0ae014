import type { Command } from 'commander'

export const GET = {
  usage: 'get <item>',
  summary: 'download files or a CAR, and check them against their CIDs',
  details:
    'A root CID, a gateway or share URL, or a name gives the files, and /path after it some of them. So do name@version, ipns://… and the URL of a project. A CAR CID gives the CAR. Public content needs no login. Run it again to resume.',
  examples: [
    'carport get bafy… -o site',
    'carport get ipfs://bafy…/css/main.css',
    'carport get photo.jpg',
    'carport get data@3/raw/a.csv',
    'carport get bagb… -o site.car',
  ],
}

export function withGetOptions(command: Command): Command {
  return command
    .option('-o, --output <path>', 'where to, or - for standard output (default: its name, or its CID)')
    .option('--unpack', 'write the files in a CAR, not the CAR')
    .option('--all', 'also make the symbolic links that stay inside the folder')
    .option('--force', 'replace a file that is there')
}
