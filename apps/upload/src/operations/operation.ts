// What an operation is made of. Each has a file that defines it, and a line in table.ts.

import type { CID } from 'multiformats/cid'
import type {
  BudgetCaveat,
  Effort,
  Fields,
  Link,
  NeedParts,
  Operation,
  Pause,
  ProjectRole,
  Reach,
  Result,
  Ucan,
} from '#protocol'
import type { AuthState, Member } from '../database/auth-state.ts'
import type { Change } from '../ledger/ledger.ts'
import type { Access } from '../projects/access.ts'
import type { OperationDeps } from './dependencies.ts'
import { notIdentified } from './refusal.ts'
import type { RootOfAuthority } from './roots.ts'

/** By CID. `null` for a link that is no UCAN; no entry for one that is not at hand. */
export type Proofs = ReadonlyMap<string, Link | null>

/** What the operations of one request share. */
export interface RequestContext {
  proofs: Proofs
  auth: AuthState
  effort: Effort
  /** The address that the request came from. */
  client: string
  pause: Pause
}

/** An operation that has been parsed and authorised. Handlers see no other. */
export interface Call<Op = Operation> {
  op: Op
  invocation: Link
  /** The operation's position in its invocation. */
  index: number
  /** From the root authority down to the invocation. */
  path: Link[]
  support: Link[]
  budgets: readonly BudgetCaveat[]
  reach: Reach
  context: RequestContext
  /** The project, if the definition has a `role`. */
  access?: Access
}

/** A result, with the token that it links to if it has one. A Remove that succeeds has no result. */
export type Answer = Result | NeedParts | [Result, Ucan] | undefined

export type Handler<Op> = (deps: OperationDeps, call: Call<Op>) => Promise<Answer>

/** For operations that are one change of the ledger. Those that follow one another in a request share a transaction. */
export interface BatchHandler<Op, Outcome> {
  /** One change for each call. */
  changes(deps: OperationDeps, calls: Call<Op>[]): Change<Outcome>[] | Promise<Change<Outcome>[]>
  /** After the commit: one answer for each outcome. */
  answers(deps: OperationDeps, calls: Call<Op>[], outcomes: Outcome[]): Answer[] | Promise<Answer[]>
}

export interface Definition<Op extends Operation = Operation, Outcome = unknown> {
  can: Op['can']
  /** One sentence, for the API's schemas. */
  about: string
  /** `with` is one of them. */
  fields: Fields
  /** The fields of each result that is no error, by its `can`. */
  results: Partial<Record<Result['can'], Fields>>
  root: RootOfAuthority
  /** For an operation on a project: the least role that the account of `with` must have in it. */
  role?: ProjectRole
  /** Whether that project may be in the trash. */
  whenRemoved?: boolean
  /** Whether it changes anything. */
  mutates: boolean
  /** Whether it only takes something away, so that the limit on events never stops it. */
  removes?: boolean
  /** Whether a blocked account may still do it. */
  whenBlocked?: boolean
  /** Whether an account that is being deleted may. `whenBlocked` implies it. */
  whenDeleting?: boolean
  /** A token that the operation is about, which is loaded with the proofs. */
  token?(op: Op): CID | undefined
  /** A proof that is searched as if the invocation listed it. */
  proof?(op: Op): CID | undefined
  handler: Handler<Op> | BatchHandler<Op, Outcome>
}

/** Checks a definition against its operation's type, and forgets the type, so that all fit one table. */
export function define<Op extends Operation, Outcome = unknown>(definition: Definition<Op, Outcome>): Definition {
  return definition as unknown as Definition
}

/** For a handler that needs the account of `with`. */
export function forMember<Op extends Operation>(
  handle: (deps: OperationDeps, call: Call<Op>, member: Member) => Promise<Answer>,
): Handler<Op> {
  return async (deps, call) => {
    const { op, context } = call
    const member = context.auth.members.get(op.with)
    if (member) return handle(deps, call, member)
    return notIdentified(op)
  }
}
