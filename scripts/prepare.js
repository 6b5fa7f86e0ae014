// Installs and builds what is missing. It runs before any dependency is there, so it is JavaScript and imports none.
import { spawn } from 'node:child_process'
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, utimesSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'

export const root = dirname(dirname(fileURLToPath(import.meta.url)))
/** Holds the fingerprint of the sources that dist/ was built from. */
export const stamp = join(root, 'dist/.sources')

/** @returns {Promise<void>} */
export async function ensureInstalled() {
  const [major = 0, minor = 0] = process.versions.node.split('.').map(Number)
  // Node 21 and 22.0 to 22.2 lack `process.getBuiltinModule`.
  const isSupported = (major === 20 && minor >= 19) || (major === 22 && minor >= 3) || major > 22
  if (!isSupported) fail(`Node 20.19, or 22.3 or later, is needed, and this is ${process.version}.`)
  // No dependency needs its install script, so none gets to run one.
  const args = ['ci', '--ignore-scripts', '--no-audit', '--no-fund', '--include=dev', '--include=optional']
  // An npm that runs us hands its own options down, such as those of `npm install --global` or `npm pack --dry-run`.
  const here = [`--prefix=${root}`, '--global=false', '--location=project', '--dry-run=false']
  // Three helpers of libp2p state that they need Node 22, and npm would warn of each. They work on 20.
  const quiet = ['--loglevel=error']
  await unless(isInstalled, () => run('Installing dependencies', 'npm', [...args, ...here, ...quiet]))
}

/** @returns {Promise<void>} */
export async function ensureBuilt() {
  await unless(isBuilt, () => run('Building', process.execPath, ['scripts/build.js']))
}

/**
 * A checkout that is built runs without the tools that built it, as after `npm prune --omit=dev`.
 * @returns {Promise<void>}
 */
export async function ensureRunnable() {
  if (isBuilt() && isInstalled({ tools: false })) return
  await ensureInstalled()
  await ensureBuilt()
}

/** @returns {boolean} */
function isBuilt() {
  return existsSync(stamp) && readFileSync(stamp, 'utf8') === fingerprint()
}

/** @returns {boolean} whether npm's record of what it installed has all that the lockfile asks for */
function isInstalled({ tools = true } = {}) {
  /** @type {(path: string) => Record<string, { version?: string, optional?: true, dev?: true, devOptional?: true }>} */
  const packages = (path) => JSON.parse(readFileSync(join(root, path), 'utf8')).packages
  if (!existsSync(join(root, 'node_modules/.package-lock.json'))) return false
  const installed = packages('node_modules/.package-lock.json')
  return Object.entries(packages('package-lock.json')).every(
    ([path, { version, optional, dev, devOptional }]) =>
      path === '' || optional || (!tools && (dev || devOptional)) || installed[path]?.version === version,
  )
}

/** @returns {string} a digest of all that the build reads */
export function fingerprint() {
  const hash = createHash('sha256')
  /** @param {string} path */
  const add = (path) => {
    if (/(\.test\.ts|node_modules)$/.test(path)) return
    if (!statSync(join(root, path)).isDirectory()) hash.update(path).update(readFileSync(join(root, path)))
    else for (const name of readdirSync(join(root, path)).sort()) if (name[0] !== '.') add(join(path, name))
  }
  for (const path of ['apps', 'packages', 'scripts', 'package.json', 'package-lock.json']) add(path)
  return hash.digest('hex')
}

/**
 * Does `work` unless it is done, in one process at a time. The lock is kept fresh while it is held, so that one left
 * by a killed process is soon known for what it is.
 * @param {() => boolean} isDone
 * @param {() => Promise<void>} work
 */
async function unless(isDone, work) {
  if (isDone()) return
  const lock = join(root, '.preparing')
  const release = () => rmSync(lock, { recursive: true, force: true })
  while (!mkdirSync(lock, { recursive: true })) {
    if (Date.now() - (statSync(lock, { throwIfNoEntry: false })?.mtimeMs ?? Date.now()) > 10_000) release()
    await sleep(200)
  }
  const refresh = setInterval(() => utimesSync(lock, new Date(), new Date()), 1000)
  try {
    if (!isDone()) await work()
  } finally {
    clearInterval(refresh)
    release()
  }
}

/**
 * @param {string} doing
 * @param {string} command
 * @param {string[]} args
 */
async function run(doing, command, args) {
  console.error(`${doing}…`)
  // Stdout is kept for the service's log.
  const [code] = await once(spawn(command, args, { cwd: root, stdio: ['ignore', 2, 2] }), 'exit')
  if (code !== 0) throw new Error(`${doing} failed; the reason is above.`)
}

/** @param {string} message */
export function fail(message) {
  console.error(`carport: ${message}`)
  process.exit(1)
}
