// What `add` and `import` tell the user about an item that they stored.
import type { Car, Client, Stored } from '#client'
import { hasCode } from '#client/internal'
import { Failure } from './failure.ts'
import { formatSize } from './format.ts'
import type { Terminal } from './terminal.ts'

export const COPIES_STAY = 'Copies that others have downloaded are not affected.'

const UNOPENABLE = {
  indexing: 'It opens by its root CID once the service has indexed it.',
  'too-many-blocks': "It has more blocks than the account's limit allows, so it opens only as a CAR.",
  'not-a-car': 'The service cannot read its blocks, so it opens only as a CAR.',
}

interface Asked {
  private?: boolean
}

export function describeCids({ link, root }: Pick<Car, 'link' | 'root'>): string[] {
  return [`  CAR CID   ${link}`, ...(root ? [`  root CID  ${root}`] : [])]
}

/** An Add never changes who can read an item, so one that the account has publicly is made private first. */
export async function storePrivately(
  terminal: Terminal,
  client: Client,
  link: Car['link'],
  title: string,
  add: () => Promise<Stored>,
): Promise<Stored> {
  try {
    return await add()
  } catch (error) {
    if (!hasCode(error, 'conflict')) throw error
  }
  await client.update(link, { private: true }).catch((error) => {
    if (!hasCode(error, 'unauthorized')) throw error
    const remedy = `A delegate cannot change that. Its owner can: \`carport set ${link} --private\`.`
    throw new Failure('conflict', `The account has this content publicly, and it stays public. ${remedy}`)
  })
  terminal.note(`${title} was public, and is private now. ${COPIES_STAY}`)
  return add()
}

function* notesOn(stored: Stored, asked: Asked, isDelegate: boolean): Generator<string> {
  const { name, renamedFrom, unopenable } = stored
  if (renamedFrom !== undefined) yield `You have this already, as "${renamedFrom}". Renamed it to "${name}".`
  else if (stored.existing && isDelegate) yield 'The account has this already. Its name there stays as it is.'
  else if (stored.existing) yield `You have this already${name ? `, as "${name}"` : ''}.`
  if (stored.repaired) yield 'The stored copy was damaged. This upload has repaired it.'
  if (stored.incomplete) yield 'Warning: the CAR lacks blocks that its root links to, so its content may not open.'
  if (stored.private && !asked.private)
    yield `It was private, and stays private. \`carport set ${stored.link} --public\` changes that.`
  if (unopenable && Object.hasOwn(UNOPENABLE, unopenable)) yield UNOPENABLE[unopenable]
}

export function printStored(
  terminal: Terminal,
  { path, title = path, isDelegate }: { path: string; title?: string; isDelegate: boolean },
  stored: Stored,
  asked: Asked,
): void {
  const line = `Stored ${title} (${formatSize(stored.size)}${stored.private ? ', private' : ''})`
  terminal.print({ path, ...stored }, ...(stored.url ? [stored.url] : []), line, ...describeCids(stored))
  terminal.note(...Array.from(notesOn(stored, asked, isDelegate), (note) => `${title}: ${note}`))
}
