import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import { CarportError, type Client, type DelegateOptions } from '#client'
import { LIMITS } from '#protocol'
import { CopyField } from '../../ui/copy.tsx'
import { CloseButton, Dialog, DialogForm } from '../../ui/dialog.tsx'
import { Lifetime } from '../../ui/lifetime.tsx'

type Abilities = NonNullable<DelegateOptions['can']>

const CHOICES: Record<string, Abilities> = {
  'Add files': ['store/add'],
  'List files': ['store/list', 'store/get'],
  'Remove files': ['store/remove'],
  'Read private files': ['account/read'],
}

const UNITS = { MiB: 2 ** 20, GiB: 2 ** 30 }

function readForm(fields: FormData): { name: string; can: Abilities; lifetime: number; budget?: number } {
  const name = String(fields.get('name')).trim()
  const can = fields.getAll('can').flatMap((label) => CHOICES[String(label)] ?? [])
  const budget = fields.get('budget') ? Math.ceil(Number(fields.get('budget')) * Number(fields.get('unit'))) : undefined
  const refuse = (why: string): never => {
    throw new CarportError('invalid', why)
  }
  if (!name) refuse('Give the token a name, so that you know it later.')
  if (can.length === 0) refuse('Choose at least one thing that it may do.')
  if (budget !== undefined && !can.includes('store/add')) refuse('A budget is only for a token that may add files.')
  if (budget !== undefined && !(Number.isSafeInteger(budget) && budget > 0))
    refuse('The budget must be a size above 0.')
  return { name, can, lifetime: Number(fields.get('lifetime')), budget }
}

/** A request for each ability of the token. */
function curlLines(service: string, token: string, can: Abilities): { label: string; value: string }[] {
  const header = `-H "Authorization: Bearer ${token}"`
  const body = JSON.stringify({ link: can.includes('store/list') ? 'CID' : 'CAR_CID' })
  const lines = [
    ['store/add', 'Add with curl', `curl -T photo.jpg ${header} ${service}/api/files/`],
    ['store/list', 'List with curl', `curl --json '{}' ${header} ${service}/api/store/list`],
    ['store/remove', 'Remove with curl', `curl --json '${body}' ${header} ${service}/api/store/remove`],
    ['account/read', 'Read with curl', `curl --json '${body}' ${header} ${service}/api/account/read`],
  ] as const
  return lines.filter(([ability]) => can.includes(ability)).map(([, label, value]) => ({ label, value }))
}

const takesCid = (can: Abilities): boolean => can.includes('store/remove') || can.includes('account/read')

interface Props {
  client: Client
  onCreated(): void
}

/** The token lives in this dialog alone, and is gone with it. */
export function TokenDialog({ client, onCreated }: Props): JSX.Element {
  const [made, setMade] = useState<{ token: string; can: Abilities }>()

  async function make(fields: FormData, signal: AbortSignal): Promise<void> {
    const wanted = readForm(fields)
    const { token = '' } = await client.delegate({ ...wanted, token: true, signal })
    setMade({ token, can: wanted.can })
    onCreated()
  }

  return (
    <Dialog title={made ? 'Your new token' : 'New token'}>
      {made ? (
        <>
          <p id="dialog-text">Copy it now: it cannot be shown again. Keep it as you would a password.</p>
          <CopyField label="Token" value={made.token} takesFocus />
          {curlLines(client.service.url, made.token, made.can).map((line) => (
            <CopyField key={line.label} {...line} />
          ))}
          <p class="hint">
            The <code>carport</code> command takes it as <code>CARPORT_TOKEN</code>.
            {takesCid(made.can) &&
              (made.can.includes('store/list')
                ? ' Replace CID with the CID that Files shows.'
                : ' Replace CAR_CID with the CAR CID on the item’s page: without List files, the CID that Files shows does not work.')}
            {made.can.includes('store/add') && (
              <>
                {' '}
                What it adds is public, unless the request says <code>?private=true</code>.
              </>
            )}
          </p>
          <div class="actions">
            <CloseButton>Done</CloseButton>
          </div>
        </>
      ) : (
        <DialogForm action="Make token" onSubmit={make}>
          <Fields />
        </DialogForm>
      )}
    </Dialog>
  )
}

/** The service needs List files to find an item by the CID that Files shows. The user may uncheck it again. */
function suggestList({ currentTarget: box }: { currentTarget: HTMLInputElement }): void {
  const list = box.form?.querySelector<HTMLInputElement>('input[value="List files"]')
  if (list && box.checked && takesCid(CHOICES[box.value] ?? [])) list.checked = true
}

function Fields(): JSX.Element {
  return (
    <>
      <label>
        Name
        <input name="name" placeholder="Website deploys" maxLength={LIMITS.nameCharacters} autocomplete="off" />
      </label>
      <fieldset>
        <legend>It may</legend>
        {Object.keys(CHOICES).map((label, index) => (
          <label key={label}>
            <input type="checkbox" name="can" value={label} defaultChecked={index === 0} onChange={suggestList} />
            {label}
          </label>
        ))}
      </fieldset>
      <Lifetime initial="30 days" />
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
      <p class="hint" id="dialog-text">
        The budget caps all that the token has stored at one time. The token acts as this browser, and ends if you sign
        out here.
      </p>
    </>
  )
}
