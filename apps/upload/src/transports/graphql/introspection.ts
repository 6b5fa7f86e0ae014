// Weighs the answer to introspection before it is made: each list in the schema multiplies what is asked below it.
import {
  type ExecutionArgs,
  type FieldNode,
  type GraphQLField,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
  getNamedType,
  getOperationAST,
  getVariableValues,
  isObjectType,
  Kind,
  SchemaMetaFieldDef,
  type SelectionSetNode,
  TypeMetaFieldDef,
  valueFromASTUntyped,
} from 'graphql'
import { exceeded, fragmentsOf } from './limits.ts'

/** Enough for the whole schema, with all its descriptions. */
const MAX_BYTES = 1024 * 1024

type Fields = Record<string, GraphQLField<unknown, unknown> | undefined>
const ROOTS: Fields = { __schema: SchemaMetaFieldDef, __type: TypeMetaFieldDef }

/** About the bytes of introspection in the answer to a valid document. Throws a `GraphQLError` past the limit. */
export function weighIntrospection({ schema, document, operationName, variableValues }: ExecutionArgs): number {
  const operation = getOperationAST(document, operationName)
  if (!operation) return 0
  const { coerced } = getVariableValues(schema, operation.variableDefinitions ?? [], variableValues ?? {}, {
    maxErrors: 1,
  })
  // Nothing runs with variables that do not fit.
  if (!coerced) return 0
  const fragments = fragmentsOf(document)
  let bytes = 0

  function add(more: number): void {
    bytes += more
    if (bytes > MAX_BYTES) exceeded(`more than ${MAX_BYTES} bytes of introspection in its answer`)
  }

  function weighField(node: FieldNode, field: GraphQLField<unknown, unknown>, source: unknown): void {
    const given = node.arguments?.find(({ name }) => name.value === 'name')
    const args = { name: given && valueFromASTUntyped(given.value, coerced), includeDeprecated: true }
    const value = field.resolve?.(source, args, undefined, { schema } as GraphQLResolveInfo) ?? null
    const type = getNamedType(field.type)
    if (value === null || !node.selectionSet || !isObjectType(type)) add(JSON.stringify(value).length)
    else for (const row of Array.isArray(value) ? value : [value]) weigh(node.selectionSet, type, row)
  }

  /** Without a `type` these are root fields, where all but introspection is left to the runner. */
  function weigh({ selections }: SelectionSetNode, type?: GraphQLObjectType, source?: unknown): void {
    if (type) add(2)
    for (const node of selections) {
      if (node.kind !== Kind.FIELD) {
        const inner = node.kind === Kind.FRAGMENT_SPREAD ? fragments.get(node.name.value) : node
        // A fragment adds nothing to the answer, but takes time in each row.
        if (type) add(1)
        if (inner) weigh(inner.selectionSet, type, source)
        continue
      }
      const field = (type?.getFields() ?? ROOTS)[node.name.value]
      if (field || type) add((node.alias ?? node.name).value.length + 4)
      if (field) weighField(node, field, source)
      // What is left is `__typename`.
      else if (type) add(type.name.length + 2)
    }
  }

  weigh(operation.selectionSet)
  return bytes
}
