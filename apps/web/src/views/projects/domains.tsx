import type { JSX } from 'preact'
import { useEffect, useRef, useState } from 'preact/hooks'
import { CarportError, DnsRecordError } from '#client'
import type { DnsSetup, ProjectDomain } from '#protocol'
import { formatBriefly, safeName } from '../../format.ts'
import { useAction } from '../../hooks/use-action.ts'
import { useLoaded } from '../../hooks/use-loaded.ts'
import { useObservable } from '../../observable.ts'
import { CopyFact } from '../../ui/copy.tsx'
import { Confirm, showDialog } from '../../ui/dialog.tsx'
import { IconButton } from '../../ui/icon.tsx'
import { ErrorMessage } from '../../ui/layout.tsx'
import { RowList } from '../../ui/row-list.tsx'
import type { ProjectProps } from './project-props.ts'

const STATES = { active: 'Active', unverified: 'Record not found', blocked: 'Blocked by the operator' }

export function Domains(props: ProjectProps): JSX.Element {
  const { workspace, project } = props
  const { client, revision, reload, notify } = workspace
  const rows = useLoaded((signal) => client.domains.list(project.id, { signal }), [useObservable(revision)])
  const [typed, setTyped] = useState('')
  const [needed, setNeeded] = useState<DnsRecordError>()
  const { busy, problem, run } = useAction()
  const form = useRef<HTMLFormElement>(null)
  // The records are likely to appear below the fold.
  useEffect(() => void (needed && form.current?.scrollIntoView()), [needed])
  const { subdomainUrl, domains: takesDomains } = client.features.gateway ?? {}
  const label = subdomainUrl && `${project.name}.${new URL(subdomainUrl).hostname}`

  async function add(): Promise<void> {
    if (!typed.trim()) throw new CarportError('invalid', 'Enter a domain, such as www.example.org.')
    try {
      const { host } = await client.domains.add(project.id, typed.trim())
      setTyped('')
      setNeeded(undefined)
      await reload()
      notify(`Added ${host}.`)
    } catch (error) {
      setNeeded(error instanceof DnsRecordError ? error : undefined)
      throw error
    }
  }

  function submit(event: Event): void {
    event.preventDefault()
    void run(add, `Add ${safeName(typed)}`)
  }

  return (
    <section class="stored domains" aria-labelledby="domains">
      <h2 id="domains">Domains</h2>
      <RowList rows={rows}>{(domain) => <DomainRow key={domain.host} {...props} domain={domain} />}</RowList>
      <form ref={form} onSubmit={submit}>
        <div class="inline-form">
          <label class="grow">
            Add a domain
            <input
              value={typed}
              placeholder={takesDomains ? 'www.example.org' : label}
              inputMode="url"
              autocomplete="off"
              autocapitalize="none"
              spellcheck={false}
              onInput={({ currentTarget }) => setTyped(currentTarget.value)}
            />
          </label>
          <button type="submit" class="primary" aria-disabled={busy}>
            {busy ? 'Checking…' : 'Add'}
          </button>
        </div>
        <p class="hint">
          {label && `A name such as ${label} works at once. `}
          {takesDomains
            ? 'A domain of your own needs DNS records, which are shown next.'
            : 'The operator has not enabled domains of your own.'}
        </p>
      </form>
      <ErrorMessage text={problem} />
      {needed && (
        <>
          <p class="hint">
            Set these records at your DNS provider, then press Add again. They can take a while to appear.
          </p>
          <Records records={needed.records} hint={needed.hint} />
        </>
      )}
    </section>
  )
}

function DomainRow({ workspace, project, domain }: ProjectProps & { domain: ProjectDomain }): JSX.Element {
  const { client, reload, notify } = workspace
  const { host, url, state, checked, records } = domain
  const { busy, problem = domain.problem, run } = useAction()
  const isServed = !project.private && state !== 'blocked'

  async function check(): Promise<void> {
    await client.domains.add(project.id, host)
    await reload()
  }

  async function remove(signal: AbortSignal): Promise<void> {
    await client.domains.remove(project.id, host, { signal })
    await reload()
    notify(`Removed ${host}.`)
  }
  const dialog = (
    <Confirm title={`Remove ${host}?`} action="Remove" onConfirm={remove}>
      The project no longer opens there. Its other addresses stay.
    </Confirm>
  )

  return (
    <li>
      <div class="grow">
        <p class="name">
          {isServed ? (
            <a href={url} target="_blank" rel="noreferrer">
              {host}
            </a>
          ) : (
            host
          )}
        </p>
        <p class={state === 'active' ? 'status' : 'warning'}>
          {state === 'active' && project.private ? 'Ready, once the project is public' : STATES[state]}
          {checked && ` · Checked: ${formatBriefly(checked)}`}
        </p>
      </div>
      {state === 'unverified' && (
        <button
          type="button"
          class="small"
          aria-label={`Check again: ${host}`}
          aria-disabled={busy}
          onClick={() => run(check, `Check ${host}`)}
        >
          Check again
        </button>
      )}
      <IconButton icon="remove" action="Remove" of={host} onClick={() => showDialog(dialog)} />
      <ErrorMessage text={problem} />
      {records.length > 0 && (
        <details open={state === 'unverified'}>
          <summary>DNS records</summary>
          <Records {...domain} />
        </details>
      )}
    </li>
  )
}

function Records({ records, hint }: DnsSetup): JSX.Element {
  return (
    <div class="records">
      {records.map(({ type, name, value }) => (
        <dl key={`${type} ${name} ${value}`} class="panel facts details">
          <dt>Type</dt>
          <dd>
            <code>{type}</code>
          </dd>
          <CopyFact label="Name" value={name} of={`${type} record`} />
          <CopyFact label="Value" value={value} of={`${type} record`} />
        </dl>
      ))}
      {hint && <p class="hint">{hint}</p>}
    </div>
  )
}
