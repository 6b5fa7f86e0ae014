// The form of a new token.
import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import { type Ability, CarportError, type Client, type TokenOptions } from '#client'
import { LIMITS } from '#protocol'
import { addressOf, safeName } from '../../format.ts'
import { useLoaded } from '../../hooks/use-loaded.ts'
import { readRows } from '../../rows.ts'
import { LoadError } from '../../ui/layout.tsx'
import { Lifetime } from '../../ui/lifetime.tsx'

const REACHES = {
  own: ['Only what it adds', 'It cannot see, change or remove anything else in your account.'],
  account: ['The whole account', 'It reaches all your files, whichever device added them, but no project.'],
  project: ['One project', 'It reaches nothing else, and cannot change the settings of the project.'],
} as const

const FOR_ITEMS: Record<string, Ability[]> = {
  'Add files': ['store/add'],
  'List files': ['store/list', 'store/get'],
  'Remove files': ['store/remove'],
  'Read private files': ['account/read'],
  'Make share links': ['account/share'],
}
const FOR_ACCOUNT: Record<string, Ability[]> = {
  ...FOR_ITEMS,
  'Pin from IPFS': ['pin'],
  'Read the activity': ['account/events'],
}
const FOR_PROJECT: Record<string, Ability[]> = { 'Push versions': ['push'], 'Pull versions': ['pull'] }
const CHOICES = { own: FOR_ITEMS, account: FOR_ACCOUNT, project: FOR_PROJECT }

const UNITS = { MiB: 2 ** 20, GiB: 2 ** 30 }

export type TokenTerms = Omit<TokenOptions, 'token'> & { can: Ability[] }

export function readTokenForm(fields: FormData): TokenTerms {
  const name = String(fields.get('name')).trim()
  const reach = fields.get('reach') as keyof typeof REACHES
  const can = fields.getAll('can').flatMap((label) => CHOICES[reach][String(label)] ?? [])
  const budget = fields.get('budget') ? Math.ceil(Number(fields.get('budget')) * Number(fields.get('unit'))) : undefined
  const refuse = (why: string): never => {
    throw new CarportError('invalid', why)
  }
  if (!name) refuse('Give the token a name, so that you know it later.')
  if (can.length === 0) refuse('Choose at least one thing that it may do.')
  if (budget !== undefined && !can.includes('store/add') && !can.includes('pin'))
    refuse('A budget is only for a token that may add files.')
  if (budget !== undefined && !(Number.isSafeInteger(budget) && budget > 0))
    refuse('The budget must be a size above 0.')
  const within =
    reach === 'project' ? { project: String(fields.get('project') ?? refuse('Choose a project.')) } : { scope: reach }
  return { name, can, ...within, lifetime: Number(fields.get('lifetime')), budget }
}

export const takesCid = (can: Ability[]): boolean => can.includes('store/remove') || can.includes('account/read')

/** The service needs List files to find an item by the CID that Files shows. The user may uncheck it again. */
function suggestList({ currentTarget: box }: { currentTarget: HTMLInputElement }): void {
  const list = box.form?.querySelector<HTMLInputElement>('input[value="List files"]')
  if (list && box.checked && takesCid(FOR_ITEMS[box.value] ?? [])) list.checked = true
}

function ProjectChoice({ client }: { client: Client }): JSX.Element {
  const { value, problem, reload } = useLoaded((signal) =>
    readRows((page) => client.projects.list(page), Infinity, signal),
  )
  const projects = value?.items.filter(({ role }) => role !== 'read')
  if (problem) return <LoadError text={problem} onRetry={reload} />
  if (!projects?.length)
    return <p class="hint">{projects ? 'You have no project that you can push to.' : 'Loading…'}</p>
  return (
    <label>
      Project
      <select name="project">
        {projects.map(({ id, name, role, owner }) => (
          <option key={id} value={id}>
            {role === 'owner' ? name : `${name} (${safeName(addressOf(owner))})`}
          </option>
        ))}
      </select>
    </label>
  )
}

function Budget(): JSX.Element {
  return (
    <div class="inline-form">
      <label class="grow">
        Budget
        <input name="budget" type="number" min="0" step="any" placeholder="No limit of its own" />
      </label>
      <select name="unit" aria-label="Unit of the budget">
        {Object.entries(UNITS).map(([unit, bytes]) => (
          <option key={unit} value={bytes}>
            {unit}
          </option>
        ))}
      </select>
    </div>
  )
}

export function TokenFields({ client }: { client: Client }): JSX.Element {
  const [reach, setReach] = useState<keyof typeof REACHES>('own')
  return (
    <>
      <label>
        Name
        <input name="name" placeholder="Website deploys" maxLength={LIMITS.nameCharacters} autocomplete="off" />
      </label>
      <div>
        <fieldset class="choices" aria-describedby="reach">
          <legend>It reaches</legend>
          {(Object.keys(REACHES) as (typeof reach)[]).map((each) => (
            <label key={each}>
              <input type="radio" name="reach" value={each} checked={each === reach} onChange={() => setReach(each)} />
              {REACHES[each][0]}
            </label>
          ))}
        </fieldset>
        <p class="hint" id="reach">
          {REACHES[reach][1]}
        </p>
      </div>
      {reach === 'project' && <ProjectChoice client={client} />}
      <fieldset>
        <legend>It may</legend>
        {Object.keys(CHOICES[reach]).map((label, index) => (
          <label key={label}>
            <input type="checkbox" name="can" value={label} defaultChecked={index === 0} onChange={suggestList} />
            {label}
          </label>
        ))}
      </fieldset>
      <Lifetime initial="30 days" />
      {reach !== 'project' && <Budget />}
      <p class="hint" id="dialog-text">
        {reach !== 'project' && 'The budget caps all that the token has stored at one time. '}
        The token ends if you sign out of this browser.
      </p>
    </>
  )
}
