// Decides which operations may run. Handlers see only what has passed here.
import {
  checkAuthority,
  cidText,
  type Evidence,
  effortFor,
  isAttested,
  LIMITS,
  type Link,
  type Refusal,
  reachOf,
  refuse,
} from '#protocol'
import type { Database, Log } from '#server'
import type { AuthLoader, AuthState } from '../database/auth-state.ts'
import { readEventCount } from '../database/event-log.ts'
import type { KeptUcans } from '../database/kept-ucans.ts'
import type { AccountLimits } from '../ledger/policy.ts'
import { evidenceOf } from '../operations/evidence.ts'
import type { Call, Definition, RequestContext } from '../operations/operation.ts'
import { checkRole } from '../operations/project/authority.ts'
import { accountBlocked, accountDeleting, overEventLimit, refusalOf } from '../operations/refusal.ts'
import type { Invoked, ParsedRequest, Task } from './parse.ts'
import type { Request } from './scheduler.ts'

export interface AuthoriserDeps {
  service: string
  /** Those that need no trust grant. */
  verifiers: ReadonlySet<string>
  database: Database
  loadAuth: AuthLoader
  kept: KeptUcans
  limits: AccountLimits
  log: Log
  now: () => number
}

export interface Permitted extends Call {
  definition: Definition
}

/** A long request looks again for revocations after this many milliseconds. */
const FRESH_FOR = 100
const NONE: readonly string[] = []

/** Whoever recovers from a theft must be able to sign in, to get a grant, and to take things away. */
const isLimitedByEvents = ({ can, mutates, removes, whenDeleting }: Definition): boolean =>
  mutates && !removes && !whenDeleting && !can.startsWith('access/') && !isAttested(can)

function permit(
  invoked: Invoked,
  { service, verifiers, limits }: AuthoriserDeps,
  context: RequestContext,
  evidence: Evidence,
): Permitted | Refusal {
  const { op, definition, terms, invocation, index } = invoked
  const { auth, effort } = context
  const { audience } = invocation.ucan
  const forUs = auth.serviceDids.has(audience)
  // Anyone may post an attestation that is addressed to its key. Then it must stand by itself.
  if (!forUs && !(isAttested(op.can) && audience === op.with)) {
    const message = `The invocation is addressed to ${audience}. Address it to this service, ${service}.`
    return refuse('audience', op, message)
  }
  const [listed, added] = [forUs ? invocation.proofs : NONE, definition.proof?.(op)]
  const proofs = added ? [cidText(added), ...listed] : listed

  const { rule, advice, byName } = definition.root
  const root = rule(op, { verifiers, auth, evidence })
  const verdict = checkAuthority({ terms, invocation, proofs, root, advice, byName }, evidence, effort)
  if (verdict.fault) return refusalOf(verdict.fault, op)
  const member = definition.whenBlocked ? undefined : auth.members.get(op.with)
  if (member?.blocked) return accountBlocked(op)
  if (member?.deleting && !definition.whenDeleting) return accountDeleting(op)
  if (member && isLimitedByEvents(definition)) {
    const isDelegate = auth.members.get(invocation.ucan.issuer)?.account !== member.account
    const refusal = overEventLimit(op, member.events, { isDelegate, limit: limits.eventsPerDay, now: evidence.now })
    if (refusal) return refusal
  }
  const { path, support, budgets } = verdict
  const reach = reachOf(
    verdict.proofs.filter(([{ ucan }]) => !auth.serviceDids.has(ucan.issuer)),
    op.can,
  )
  return { op, definition, invocation, index, path, support, budgets, reach, context }
}

async function permitOnProject(
  call: Permitted,
  { database, limits, now }: AuthoriserDeps,
): Promise<Permitted | Refusal> {
  const access = await checkRole(database.sql, call, call.definition)
  if ('can' in access) return access
  if (access.role === 'owner' || !isLimitedByEvents(call.definition)) return { ...call, access }
  // What a member does is an event of the owner's account.
  const terms = { isDelegate: true, limit: limits.eventsPerDay, now: now() }
  return (
    overEventLimit(call.op, await readEventCount(database.sql, access.project.account), terms) ?? { ...call, access }
  )
}

/** Authorises the batches of one request, each against the database as it has just stood. */
export class Authoriser {
  readonly #deps: AuthoriserDeps
  readonly #parsed: ParsedRequest
  readonly #request: Request
  readonly #permitted: Permitted[] = []
  #context!: RequestContext
  #freshUntil = 0

  private constructor(deps: AuthoriserDeps, parsed: ParsedRequest, request: Request) {
    this.#deps = deps
    this.#parsed = parsed
    this.#request = request
  }

  static async open(deps: AuthoriserDeps, parsed: ParsedRequest, request: Request): Promise<Authoriser> {
    const authoriser = new Authoriser(deps, parsed, request)
    const [{ proofs, bytes }, { sender, resources }] = [parsed, request]
    const auth = await authoriser.#loadAuth()
    authoriser.#context = { proofs, auth, effort: effortFor(bytes), client: sender.client, pause: resources.pause }
    return authoriser
  }

  async authorise(batch: Task[]): Promise<(Permitted | Refusal)[]> {
    const context = this.#context
    if (performance.now() > this.#freshUntil) context.auth = await this.#loadAuth()
    const evidence = evidenceOf(context, this.#deps.now())
    const verdicts: (Permitted | Refusal)[] = []
    for (const task of batch) {
      const before = context.effort.left
      let verdict = task.refusal ?? permit(task, this.#deps, context, evidence)
      if ('path' in verdict && verdict.definition.role) verdict = await permitOnProject(verdict, this.#deps)
      verdicts.push(verdict)
      if ('path' in verdict) this.#permitted.push(verdict)
      if (before - context.effort.left > 100) await context.pause()
    }
    return verdicts
  }

  /** Remembers the proofs that have authorised an operation, so that later requests may leave them out. */
  async keepProofs(): Promise<void> {
    try {
      for (const [account, links] of newProofs(this.#permitted, this.#context.auth)) {
        const ucans = Array.from(links, ({ ucan }) => ucan)
        await this.#deps.kept.keep(account, ucans)
      }
    } catch (err) {
      // The results stand. A client that later leaves these out is asked for them.
      this.#deps.log.warn({ err, request: this.#request.sender.requestId }, 'proofs could not be remembered')
    }
  }

  async #loadAuth(): Promise<AuthState> {
    const began = performance.now()
    const auth = await this.#deps.loadAuth(this.#parsed.query)
    // Longer when looking takes long, so that it stays a small part of the work.
    this.#freshUntil = performance.now() + Math.max(FRESH_FOR, 4 * (performance.now() - began))
    return auth
  }
}

/** The proofs that are not remembered yet, by the account that they count against. */
function newProofs(calls: Call[], auth: AuthState): Map<string, Set<Link>> {
  const byAccount = new Map<string, Set<Link>>()
  for (const { op, path, support, invocation } of calls) {
    for (const link of support.length > 0 ? [...path, ...support] : path) {
      // An attestation that is posted as the root is a proof for its key, too.
      const isProof = link !== invocation || (op.can === 'access/identify' && link === path[0])
      if (!isProof || auth.kept.has(link.id) || link.ucan.bytes.length > LIMITS.proofBytes) continue
      const account = auth.members.get(op.with)?.account
      if (account) byAccount.set(account, (byAccount.get(account) ?? new Set<Link>()).add(link))
    }
  }
  return byAccount
}
