import type { JSX } from 'preact'
import { hasCode } from '#client/internal'
import { explain } from '../../explain.ts'
import { addressOf } from '../../format.ts'
import { useAction } from '../../hooks/use-action.ts'
import { hrefOf } from '../../route.ts'
import type { User } from '../../session/session.ts'
import { Emblem } from '../../ui/icon.tsx'
import { ErrorMessage, Title } from '../../ui/layout.tsx'

/** Where the mail leads that asks a former member to rejoin a project. */
export function JoinProject({ user: { client, account }, project }: { user: User; project: string }): JSX.Element {
  const address = addressOf(account.as)
  const { busy, problem, run } = useAction((error) =>
    hasCode(error, 'not-found', 'invalid') ? `${address} has no open invitation to this project.` : explain(error),
  )

  async function accept(signal: AbortSignal): Promise<void> {
    await client.members.accept(project, { signal })
    location.replace(hrefOf('projects', project))
  }

  return (
    <>
      <Emblem name="folder" />
      <Title>Rejoin the project?</Title>
      <p>
        You once left the project that the email names, and its owner has added you again. <strong>{address}</strong>{' '}
        becomes a member only if you accept.
      </p>
      <ErrorMessage text={problem} />
      <div class="actions">
        <button type="button" class="primary" aria-disabled={busy} onClick={() => run(accept)}>
          Accept
        </button>
        <a class="button" href="#files">
          Not now
        </a>
      </div>
    </>
  )
}
