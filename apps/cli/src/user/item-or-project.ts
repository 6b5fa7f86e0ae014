import { parseReference, type Reference } from '#client'
import { findProject, hasCode, REFERENCE_FORM, type Session } from '#client/internal'
import { Failure } from './failure.ts'

function referenceIn(text: string): Reference | undefined {
  try {
    return parseReference(text)
  } catch {
    return undefined
  }
}

/** An item of that name wins, so that no script changes its meaning. `name@current` always means the project. */
export async function itemOrProject<T>(
  session: Session,
  text: string,
  asItem: () => Promise<T>,
  asProject: (reference: Reference) => Promise<T>,
): Promise<T> {
  if (!session.offers('project/get')) return asItem()
  const reference = referenceIn(text)
  const isForProject = session.keyring.projects.length > 0
  if (reference && (reference.version === 'current' || isForProject)) return asProject(reference)
  return asItem().catch(async (absent) => {
    if (!hasCode(absent, 'not-found') || session.keyring.isDelegate) throw absent
    if (!reference) throw /[@:]/.test(text) ? new Failure('not-found', `${absent.message} ${REFERENCE_FORM}`) : absent
    const isPlainName = !reference.owner && reference.version === undefined
    // Only a missing project is reported as a missing item, not a missing path in one that exists.
    if (isPlainName)
      await findProject(session, reference).catch((error) =>
        Promise.reject(hasCode(error, 'not-found') ? absent : error),
      )
    return asProject(reference)
  })
}
