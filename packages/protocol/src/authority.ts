// The authority check: is there a valid path of UCANs from a root authority down to the invocation?
import { budgetOf, covers, type Effort, type Terms } from './capability.ts'
import { appliedCaveats } from './caveats.ts'
import { LIMITS } from './limits.ts'
import { type Evidence, type Fault, faultOf, type Link, proofsMissing, revokedBy } from './link.ts'

/** A link that a path may begin with, given further tokens in `support`; or why it fails to be one. */
export type Root = { support: Link[]; fault?: undefined } | { fault: Fault }

/** `undefined` if the link is no root authority. `judge` tells what is wrong with a supporting token in this path. */
export type RootRule = (link: Link, judge: (support: Link) => Fault | undefined, effort: Effort) => Root | undefined

export interface Question {
  terms: Terms
  invocation: Link
  /** The proofs to start from: those of the invocation, and any that the operation adds. */
  proofs: readonly string[]
  root: RootRule
  /** What to tell someone who has no path at all. */
  advice: string
  /** Whether each token must name the ability, so that no wildcard covers it. */
  byName?: boolean
}

/** The `budget` that a token of the path has. */
export interface BudgetCaveat {
  identity: string
  budget: number
}

export type Verdict =
  | {
      /** From the root authority down to the invocation. */
      path: Link[]
      /** Each proof of the path, with its capability that covers the operation. */
      proofs: [Link, Terms][]
      support: Link[]
      budgets: readonly BudgetCaveat[]
      fault?: undefined
    }
  | { fault: Fault }

interface Step {
  link: Link
  /** Of a proof: its capability that covers the operation. */
  held?: Terms
  below?: Step
  depth: number
  /** Those of the capabilities that cover the operation, from the invocation to here. */
  budgets: readonly BudgetCaveat[]
  /** The first thing wrong on the way from the invocation to here. */
  fault?: Fault
  /** Revoker → the token it revoked below here. The path is invalid if one of them issued a link further up. */
  vetoes: ReadonlyMap<string, string>
}

const NO_BUDGETS: readonly BudgetCaveat[] = []
const NO_VETOES: ReadonlyMap<string, string> = new Map()
/** Steps for one operation: many times what any request takes, unless it was built to take more. */
const MOST_EFFORT = 2_000_000

const TOO_TANGLED: Fault = {
  code: 'too-large',
  message: 'The proofs take too long to search. Send fewer operations at once, with only the proofs that they need.',
}
const TOO_LONG: Fault = {
  code: 'too-large',
  message: `The path of proofs has more than ${LIMITS.pathLinks} links. Delegate more directly.`,
}

function judge(link: Link, below: Step | undefined, evidence: Evidence, effort: Effort): Fault | undefined {
  effort.left -= evidence.revokers(link.ucan.identity).length
  const vetoed = below?.vetoes.get(link.ucan.issuer)
  return (
    faultOf(link, evidence, below ? 'proof' : 'invocation') ??
    (vetoed ? revokedBy(link.ucan.issuer, vetoed) : undefined)
  )
}

function stepTo(link: Link, below: Step | undefined, evidence: Evidence, effort: Effort): Step {
  const fault = below?.fault ?? judge(link, below, evidence, effort)
  const revokers = evidence.revokers(link.ucan.identity)
  let vetoes = fault ? NO_VETOES : (below?.vetoes ?? NO_VETOES)
  if (!fault && revokers.length > 0) vetoes = new Map([...vetoes, ...revokers.map((did) => [did, link.id] as const)])
  effort.left -= 32 * vetoes.size
  return { link, below, depth: (below?.depth ?? 0) + 1, budgets: below?.budgets ?? NO_BUDGETS, fault, vetoes }
}

/** Two steps with the same state lead to the same verdicts, so only the first is followed. */
function stateOf({ link, fault, vetoes }: Step): string {
  if (fault) return `${link.id} faulty`
  return vetoes.size === 0 ? link.id : `${link.id} ${[...vetoes.keys()].sort()}`
}

function permitted(top: Step, support: Link[]): Verdict {
  const [path, proofs]: [Link[], [Link, Terms][]] = [[], []]
  for (let step: Step | undefined = top; step; step = step.below) {
    path.push(step.link)
    if (step.held) proofs.push([step.link, step.held])
  }
  return { path, proofs, support, budgets: top.budgets }
}

function allows(held: Terms, { terms, byName }: Question, effort: Effort): boolean {
  return covers(held, terms, effort, appliedCaveats(held, terms.can)) && (!byName || held.can === terms.can)
}

/** Breadth first from the invocation, so the first valid path is a shortest one. Faulty paths only choose the error. */
function search(question: Question, evidence: Evidence, effort: Effort): Verdict {
  const { terms, invocation, proofs, root, advice } = question
  const queue = [stepTo(invocation, undefined, evidence, effort)]
  const seen = new Set<string>()
  const missing = new Set<string>()
  let ofWholePath: Fault | undefined
  let ofBrokenPath: Fault | undefined

  for (const step of queue) {
    const found = root(step.link, (support) => judge(support, step, evidence, effort), effort)
    if (found && !found.fault && !step.fault) return permitted(step, found.support)
    if (found?.fault?.missing && !step.fault) for (const id of found.fault.missing) missing.add(id)
    else if (found) ofWholePath ??= step.fault ?? found.fault

    for (const id of step.below ? step.link.proofs : proofs) {
      if (--effort.left < 0) return { fault: TOO_TANGLED }
      const proof = evidence.proof(id)
      if (proof === undefined) {
        if (step.fault) ofBrokenPath ??= step.fault
        else if (step.depth < LIMITS.pathLinks) missing.add(id)
      }
      if (proof?.ucan.audience !== step.link.ucan.issuer) continue
      const next = stepTo(proof, step, evidence, effort)
      const state = stateOf(next)
      if (seen.has(state)) continue
      seen.add(state)
      const covering = proof.terms.find((held) => allows(held, question, effort))
      if (!covering) continue
      next.held = covering
      const budget = budgetOf(covering)
      if (budget !== undefined) next.budgets = [...step.budgets, { identity: proof.ucan.identity, budget }]
      if (next.depth <= LIMITS.pathLinks) queue.push(next)
      else ofBrokenPath ??= TOO_LONG
    }
  }

  if (effort.left < 0) return { fault: TOO_TANGLED }
  // A missing proof comes first, as sending it may yet succeed.
  if (missing.size > 0) return { fault: proofsMissing(missing) }
  const message = `Nothing proves that ${invocation.ucan.issuer} may ${terms.can} with ${terms.with}. ${advice}`
  return { fault: ofWholePath ?? ofBrokenPath ?? { code: 'unauthorized', message } }
}

/** The steps that all operations of a request may take together: linear in the bytes of its tokens. */
export function effortFor(tokenBytes: number): Effort {
  return { left: 100_000 + 8 * tokenBytes }
}

export function checkAuthority(question: Question, evidence: Evidence, shared: Effort): Verdict {
  // What a straight path takes is always granted, so that a tangled operation cannot starve its neighbours.
  const granted = Math.min(MOST_EFFORT, Math.max(shared.left, 16 * LIMITS.pathLinks))
  const effort = { left: granted }
  const verdict = search(question, evidence, effort)
  shared.left -= granted - effort.left
  return verdict
}

/** The rule for operations on a key itself. */
export function issuedBy(did: string): RootRule {
  return (link) => (link.ucan.issuer === did ? { support: [] } : undefined)
}
