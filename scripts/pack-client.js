// Packs `carport/client` as the package carport-client, into the folder given or the current one.
import { execFileSync } from 'node:child_process'
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { ensureBuilt, ensureInstalled, root } from './prepare.js'

/** Installed, this takes over 10 MB for the few kilobytes that the client uses, so those are bundled. */
const BUNDLED = '@ucanto/principal'

const destination = resolve(process.env.INIT_CWD ?? '.', process.argv[2] ?? '.')
await ensureInstalled()
await ensureBuilt()
const { build } = await import('esbuild')
const manifestIn = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
const main = manifestIn(root)
const dependencies = {}

/** Leaves our other imports as dependencies, so that an install gets their fixes. */
const externals = {
  name: 'externals',
  setup({ onResolve }) {
    onResolve({ filter: /^[@a-z]/ }, ({ path, importer }) => {
      const [name] = /^(@[^/]+\/)?[^/]+/.exec(path)
      if (name === BUNDLED || !importer.startsWith(join(root, 'dist'))) return undefined
      if (!main.dependencies[name]) throw new Error(`The client imports ${path}, which is not a dependency.`)
      dependencies[name] = main.dependencies[name]
      return { external: true }
    })
  },
}

function licenseOf(folder) {
  const { name, version, license } = manifestIn(folder)
  const files = readdirSync(folder).filter((file) => /^licen[cs]e/i.test(file))
  return [`${name} ${version} (${license})`, ...files.map((file) => readFileSync(join(folder, file), 'utf8'))].join(
    '\n\n',
  )
}

const folder = mkdtempSync(join(tmpdir(), 'carport-client-'))
try {
  const { metafile } = await build({
    absWorkingDir: root,
    entryPoints: ['./dist/lib/client.js'],
    outdir: join(folder, 'lib'),
    bundle: true,
    splitting: true,
    format: 'esm',
    // The bundled code then uses the global WebCrypto, which Node has too.
    platform: 'browser',
    target: 'es2022',
    metafile: true,
    logLevel: 'warning',
    plugins: [externals],
  })
  const bundled = Object.keys(metafile.inputs).flatMap(
    (path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? [],
  )
  const licenses = [...new Set(bundled)].map((path) => licenseOf(resolve(root, path)))
  writeFileSync(join(folder, 'THIRD-PARTY-LICENSES'), licenses.join('\n\n----\n\n'))
  cpSync(join(root, 'dist/types'), join(folder, 'types'), { recursive: true })
  cpSync(join(root, 'LICENSE'), join(folder, 'LICENSE'))
  cpSync(join(root, 'docs/client.md'), join(folder, 'README.md'))
  const manifest = {
    name: 'carport-client',
    version: main.version,
    description: 'The client library of Carport, for Node and browsers',
    license: main.license,
    type: 'module',
    engines: main.engines,
    exports: {
      '.': { types: './types/client/src/index.d.ts', default: './lib/client.js' },
      './package.json': './package.json',
    },
    dependencies: Object.fromEntries(Object.entries(dependencies).sort()),
  }
  writeFileSync(join(folder, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`)
  execFileSync('npm', ['pack', folder, '--loglevel=warn', '--pack-destination', destination], { stdio: 'inherit' })
} finally {
  rmSync(folder, { recursive: true, force: true })
}
