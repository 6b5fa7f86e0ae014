// Bounds a document before it is validated: a short one can stand for endless work, and needs no token.
import {
  type DocumentNode,
  type FieldNode,
  type FragmentDefinitionNode,
  GraphQLError,
  Kind,
  Lexer,
  parse,
  type SelectionNode,
  type SelectionSetNode,
  Source,
  TokenKind,
  type ValueNode,
} from 'graphql'
import { LIMITS } from '#protocol'

const MAX_TOKENS = 200_000
const MAX_DEFINITIONS = 100
/** Fields, fragments and values, with each fragment counted as often as it is used. */
const MAX_NODES = 200_000
/** The usual query for the whole schema has less than half as many. */
const MAX_INTROSPECTED = 600
/** Validation compares all selections that share a key of the response, pair by pair. */
const MAX_COMPARISONS = 200_000
/** A name is repeated in each row of an answer, and in each error about it. */
const MAX_NAME_LENGTH = 128
/** The library finds the line of each error by reading the text from its start. */
const MAX_LOCATED_LENGTH = 16 * 1024

export function exceeded(what: string): never {
  throw new GraphQLError(`The query has ${what}.`, { extensions: { code: 'too-large' } })
}

const tooDeep = (): never => exceeded(`more than ${LIMITS.nesting} levels, or a fragment that spreads itself`)

/** One key of the response: how many fields select it, their total weight, and how many fragments are spread in it. */
interface ResponseKey {
  visits: number
  weight: number
  spreads: number
  below?: Map<string, ResponseKey>
}

interface Position {
  target: ResponseKey
  depth: number
  /** The fragments that this lies in. Validation compares its selections once more for each. */
  fragments: number
  introspects: boolean
}

export function fragmentsOf({ definitions }: DocumentNode): Map<string, FragmentDefinitionNode> {
  return new Map(definitions.filter((one) => one.kind === Kind.FRAGMENT_DEFINITION).map((one) => [one.name.value, one]))
}

class Meter {
  readonly #fragments: Map<string, FragmentDefinitionNode>
  #nodes = 0
  #introspected = 0
  #comparisons = 0

  constructor(document: DocumentNode) {
    this.#fragments = fragmentsOf(document)
  }

  /** Gives the number of root fields. */
  measure(selections: SelectionSetNode): number {
    const target: ResponseKey = { visits: 0, weight: 0, spreads: 0 }
    this.#selections(selections, { target, depth: 1, fragments: 0, introspects: false })
    return target.below?.size ?? 0
  }

  #value(node: ValueNode): void {
    this.#count()
    // Long texts take long to compare.
    if (node.kind === Kind.STRING) this.#nodes += node.value.length >> 6
    if (node.kind === Kind.LIST) for (const item of node.values) this.#value(item)
    if (node.kind === Kind.OBJECT) for (const { value } of node.fields) this.#value(value)
  }

  #count(): void {
    if (++this.#nodes > MAX_NODES) exceeded(`more than ${MAX_NODES} fields and values, with its fragments spread out`)
  }

  #compare(pairs: number): void {
    this.#comparisons += pairs
    if (this.#comparisons > MAX_COMPARISONS) exceeded('too many repeats of a field or fragment in one place')
  }

  #selections({ selections }: SelectionSetNode, position: Position): void {
    if (position.depth > LIMITS.nesting) tooDeep()
    for (const node of selections) {
      this.#count()
      for (const directive of node.directives ?? []) {
        this.#count()
        for (const { value } of directive.arguments ?? []) this.#value(value)
      }
      if (node.kind === Kind.FIELD) this.#field(node, position)
      else this.#fragment(node, position)
    }
  }

  #fragment(node: Exclude<SelectionNode, FieldNode>, position: Position): void {
    const isSpread = node.kind === Kind.FRAGMENT_SPREAD
    if (isSpread) this.#compare(position.target.spreads++ * (1 + position.fragments))
    const inner = isSpread ? this.#fragments.get(node.name.value)?.selectionSet : node.selectionSet
    if (inner) this.#selections(inner, { ...position, depth: position.depth + 1, fragments: position.fragments + 1 })
  }

  #field(node: FieldNode, { target: above, depth, fragments, ...position }: Position): void {
    const introspects = position.introspects || node.name.value === '__schema' || node.name.value === '__type'
    if (introspects && ++this.#introspected > MAX_INTROSPECTED) {
      exceeded(`more than ${MAX_INTROSPECTED} fields of introspection`)
    }
    const before = this.#nodes
    for (const { value } of node.arguments ?? []) this.#value(value)

    const key = (node.alias ?? node.name).value
    above.below ??= new Map()
    const target = above.below.get(key) ?? { visits: 0, weight: 0, spreads: 0 }
    above.below.set(key, target)
    const weight = 1 + this.#nodes - before + (node.selectionSet?.selections.length ?? 0)
    // A pair costs what both of its fields weigh.
    this.#compare((target.visits * weight + target.weight) * (1 + fragments) + above.spreads)
    target.visits++
    target.weight += weight
    if (node.selectionSet) this.#selections(node.selectionSet, { target, depth: depth + 1, fragments, introspects })
  }
}

const OPENING = new Set([TokenKind.BRACE_L, TokenKind.BRACKET_L])
const CLOSING = new Set([TokenKind.BRACE_R, TokenKind.BRACKET_R])

/** The parser and the validator are recursive, so they must meet only what is shallow. */
function checkTokens(text: string): void {
  const lexer = new Lexer(new Source(text))
  for (let count = 0, depth = 0; lexer.advance().kind !== TokenKind.EOF; ) {
    if (++count > MAX_TOKENS) exceeded(`more than ${MAX_TOKENS} tokens`)
    if (lexer.token.kind === TokenKind.NAME && lexer.token.value.length > MAX_NAME_LENGTH) {
      exceeded(`a name of more than ${MAX_NAME_LENGTH} characters`)
    }
    if (OPENING.has(lexer.token.kind) && ++depth > LIMITS.nesting) tooDeep()
    if (CLOSING.has(lexer.token.kind)) depth--
  }
}

/** Throws a `GraphQLError` for a text that is no document, or is past a limit. */
export function parseWithinLimits(text: string): DocumentNode {
  checkTokens(text)
  const document = parse(text, { noLocation: text.length > MAX_LOCATED_LENGTH })
  if (document.definitions.length > MAX_DEFINITIONS) exceeded(`more than ${MAX_DEFINITIONS} operations and fragments`)
  const meter = new Meter(document)
  for (const definition of document.definitions) {
    if (!('selectionSet' in definition)) throw new GraphQLError('A query holds only operations and fragments.')
    if (meter.measure(definition.selectionSet) > LIMITS.operations) exceeded(`more than ${LIMITS.operations} aliases`)
  }
  return document
}
