// Refuses a circle of imports, and an import in the upload service that points up. Imports of types count too.
import { readdirSync, readFileSync } from 'node:fs'
import { dirname, join, normalize } from 'node:path'
import { fileURLToPath } from 'node:url'

const UPLOAD = 'apps/upload/src/'
/** From the bottom. A folder may import from those before it, and the files at the root from all. */
const LEVELS = [
  'database',
  'ledger',
  'store',
  'index',
  'uploads',
  'projects',
  'sites',
  'network',
  'operations',
  'pipeline',
  'gateway',
  'transports',
]
/** These stand aside: they use the levels named, and no level uses them. */
const ASIDE = {
  jobs: ['database', 'ledger', 'store', 'index', 'uploads', 'projects', 'sites'],
  admin: [...LEVELS, 'jobs'],
}

/** @returns {Map<string, string[]>} each source file below `root`, with those that it imports */
export function importGraph(root) {
  const { imports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
  const graph = new Map()
  for (const top of ['apps', 'packages']) {
    for (const name of readdirSync(join(root, top), { recursive: true, encoding: 'utf8' })) {
      if (!/(?<!\.test)\.tsx?$/.test(name) || name.includes('node_modules')) continue
      const file = join(top, name)
      const found = readFileSync(join(root, file), 'utf8').matchAll(/(?:from |import\(|import )'([#.][^']+)'/g)
      graph.set(
        file,
        Array.from(found, ([, to]) => normalize(imports[to] ?? join(dirname(file), to))),
      )
    }
  }
  return graph
}

function circles(graph) {
  const found = []
  const done = new Set()
  function visit(file, trail) {
    if (trail.includes(file)) found.push(`A circle: ${[...trail.slice(trail.indexOf(file)), file].join(' → ')}`)
    else if (!done.has(file)) for (const next of new Set(graph.get(file))) visit(next, [...trail, file])
    done.add(file)
  }
  for (const file of graph.keys()) visit(file, [])
  return found
}

function pointsUp(from, to) {
  const [upper, lower] = [from, to].map((file) => /^([^/]+)\//.exec(file.slice(UPLOAD.length))?.[1])
  if (!from.startsWith(UPLOAD) || !to.startsWith(UPLOAD) || !upper || upper === lower) return false
  return !(ASIDE[upper] ?? LEVELS.slice(0, Math.max(0, LEVELS.indexOf(upper)))).includes(lower)
}

/** @returns {string[]} */
export function faultsOf(graph) {
  const upward = [...graph].flatMap(([from, all]) =>
    all.filter((to) => pointsUp(from, to)).map((to) => `Points up: ${from} → ${to}`),
  )
  return [...circles(graph), ...upward]
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const faults = faultsOf(importGraph(fileURLToPath(new URL('..', import.meta.url))))
  for (const fault of faults) console.error(fault)
  process.exitCode = Math.min(1, faults.length)
}
