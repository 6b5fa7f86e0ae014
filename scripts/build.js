// Makes dist/: the command, the web app, and the libraries with their types.
import { execFileSync } from 'node:child_process'
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join, relative } from 'node:path'
import { build as bundle } from 'esbuild'
import { build as buildPage } from 'vite'
import { fingerprint, root, stamp } from './prepare.js'

process.chdir(root)
const sources = fingerprint()
rmSync('dist', { recursive: true, force: true })

/** @type {Record<'imports' | 'dependencies', Record<string, string>>} */
const { imports, dependencies } = JSON.parse(readFileSync('package.json', 'utf8'))

/** @type {import('esbuild').BuildOptions} */
const common = { bundle: true, splitting: true, format: 'esm', logLevel: 'warning' }

// Dependencies stay outside, so that an install gets their fixes without a release of ours. But these codecs are 300
// small files, and to load those takes longer than most commands run.
const INLINED =
  /^(multiformats|@ipld\/.*|@ucanto\/principal|@noble\/hashes|@multiformats\/murmur3|protons-runtime|ignore|ipfs-unixfs|lru-cache|p-limit)$/

await bundle({
  ...common,
  external: Object.keys(dependencies).filter((name) => !INLINED.test(name)),
  entryPoints: ['apps/cli/src/main.ts'],
  outdir: 'dist/cli',
  platform: 'node',
  target: 'node20',
})

const libraries = {
  client: 'packages/client/src/index.ts',
  libp2p: 'packages/client/src/libp2p.ts',
  protocol: 'packages/protocol/src/public.ts',
}
if (existsSync(libraries.client)) {
  await bundle({
    ...common,
    packages: 'external',
    entryPoints: libraries,
    outdir: 'dist/lib',
    platform: 'neutral',
    target: 'es2022',
  })
  buildTypes()
}

if (existsSync('apps/web/index.html'))
  await buildPage({ root: 'apps/web', logLevel: 'warn', build: { outDir: join(root, 'dist/web'), emptyOutDir: true } })

writeFileSync(stamp, sources)

/** Declarations keep the source's specifiers, and neither `#protocol` nor a `.ts` file exists in the package. */
function buildTypes() {
  execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', 'scripts/tsconfig.types.json'], {
    stdio: 'inherit',
  })
  for (const name of readdirSync('dist/types', { recursive: true, encoding: 'utf8' })) {
    if (!name.endsWith('.d.ts')) continue
    const path = join('dist/types', name)
    const text = readFileSync(path, 'utf8').replace(/(?<=(?:from |import\()['"])[#.][^'"]+/g, (specifier) => {
      const source = imports[specifier]
      const target = source ? `./${relative(dirname(join('packages', name)), source)}` : specifier
      return target.replace(/\.ts$/, '.js')
    })
    writeFileSync(path, text)
  }
}
