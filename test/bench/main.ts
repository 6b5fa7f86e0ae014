// `npm run bench [name…]`. docs/performance.md says what each measures.
import { cpus, totalmem } from 'node:os'

const NAMES = [
  'adds',
  'kubo',
  'growth',
  'meta',
  'blocks',
  'sites',
  's3',
  'replicas',
  'large',
  'bytes',
  'files',
  'start',
  'memory',
  'fairness',
  'versions',
  'projects',
  'fetch',
  'announce',
]
const asked = process.argv.length > 2 ? process.argv.slice(2) : ['adds']
const names = asked.includes('all') ? NAMES : asked
const unknown = names.find((name) => !NAMES.includes(name))
if (unknown) {
  console.error(`There is no benchmark "${unknown}". Choose from: ${NAMES.join(', ')}, all.`)
  process.exit(2)
}
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1))

console.log(`${cpus().length} × ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}`)
for (const name of names) {
  console.log(`\n${name}`)
  await (await import(`./${name}.ts`)).default()
}
process.exit(0)
