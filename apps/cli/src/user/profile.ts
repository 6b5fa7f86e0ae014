import { chmod, mkdir, readFile, rm, stat } from 'node:fs/promises'
import { homedir } from 'node:os'
import { dirname, isAbsolute, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { decodeText } from '#client/internal'
import { Failure, systemCode } from './failure.ts'
import { writeWhole } from './files.ts'

export interface Issued {
  proof: string
  name?: string
  revoked?: boolean
  /** The service has it on record, and lists it while it is valid. */
  recorded?: boolean
}

/** Each service gets a key of its own, so that none can pass on to another what was signed for it. */
export interface Login {
  key: string
  grant?: string
  delegations?: Issued[]
}

/** Fields that a later release adds are kept. */
export interface Profile {
  version: 1
  /** The URL of the last login. */
  current?: string
  /** By the URL of the upload service. */
  logins: Record<string, Login>
}

const STALE_LOCK = 10_000

export function profilePath(): string {
  const given = process.env.XDG_CONFIG_HOME
  return join(given && isAbsolute(given) ? given : join(homedir(), '.config'), 'carport', 'profile.json')
}

function isLogin(value: unknown): boolean {
  const { key, grant = '', delegations = [] } = Object(value)
  const listed = Array.isArray(delegations) && delegations.every((issued) => typeof issued?.proof === 'string')
  return typeof key === 'string' && typeof grant === 'string' && listed
}

function parse(bytes: Uint8Array, path: string): Profile {
  const refuse = (why: string): never => {
    throw new Failure('profile', `${path} ${why}`)
  }
  const remedy = 'Repair it, or move it away and log in again; your content stays in the account.'
  let profile: Profile
  try {
    profile = Object(JSON.parse(decodeText(bytes)))
  } catch {
    // The parser's message may quote a key.
    return refuse(`is not valid JSON. ${remedy}`)
  }
  const { version, current = '', logins } = profile
  if (typeof version === 'number' && version > 1) refuse('was written by a later release of carport. Upgrade this one.')
  const whole = typeof current === 'string' && logins?.constructor === Object && Object.values(logins).every(isLogin)
  return version === 1 && whole ? profile : refuse(`is not a profile. ${remedy}`)
}

export async function readProfile(): Promise<Profile> {
  try {
    const path = profilePath()
    const [bytes, { mode }] = await Promise.all([readFile(path), stat(path)])
    // A copy or a restore may have made it readable by others. On a read-only mount that cannot be fixed.
    if (mode & 0o077) await chmod(path, 0o600).catch(() => {})
    return parse(bytes, path)
  } catch (error) {
    // The last code occurs for a user without a home folder.
    if (['ENOENT', 'ENOTDIR', 'ERR_SYSTEM_ERROR'].includes(systemCode(error) ?? '')) return { version: 1, logins: {} }
    throw error
  }
}

async function tryToTake(lock: string): Promise<boolean> {
  try {
    await mkdir(lock)
    return true
  } catch (error) {
    if (systemCode(error) === 'EEXIST') return false
    throw error
  }
}

/** Changes the profile under a lock, so that commands that run side by side lose no key and no delegation. */
export async function updateProfile<T>(change: (profile: Profile) => T): Promise<T> {
  const path = profilePath()
  const lock = `${path}.lock`
  await mkdir(dirname(path), { recursive: true, mode: 0o700 })
  while (!(await tryToTake(lock))) {
    const held = await stat(lock).catch(() => undefined)
    if (held && Math.abs(Date.now() - held.mtimeMs) > STALE_LOCK) await rm(lock, { recursive: true, force: true })
    await sleep(20)
  }
  try {
    const profile = await readProfile()
    const result = change(profile)
    await writeWhole(path, [Buffer.from(`${JSON.stringify(profile, null, 2)}\n`)], 0o600)
    return result
  } finally {
    await rm(lock, { recursive: true, force: true })
  }
}
