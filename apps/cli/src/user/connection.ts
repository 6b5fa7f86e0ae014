// Which service a command talks to, and as whom.
import type { ConnectOptions } from '#client'
import { baseUrl, Client, discover, type Endpoints, NetworkError, openSession, type Session } from '#client/internal'
import { DAY, parseKey, parseProof } from '#protocol'
import { givenCredentials, isSet, tokenFromEnvironment } from './credentials.ts'
import { Failure } from './failure.ts'
import { formatTime } from './format.ts'
import { type Login, readProfile, updateProfile } from './profile.ts'
import type { CommonOptions } from './run.ts'
import type { Terminal } from './terminal.ts'

const DEFAULT_SERVICE = 'http://127.0.0.1:8787'

export interface Connection {
  client: Client
  session: Session
  /** Absent if the key or a proof comes from the environment. */
  login?: Login
}

/** With a key from the environment the profile is never read, as there may be no home. */
export async function serviceUrl({ service }: CommonOptions): Promise<string> {
  const given = (service ?? (await tokenFromEnvironment())?.service ?? process.env.CARPORT_SERVICE ?? '').replace(
    /^[\s"']+|[\s"']+$/g,
    '',
  )
  return baseUrl(given || (!isSet('CARPORT_KEY') && (await readProfile()).current) || DEFAULT_SERVICE)
}

export async function findService(options: CommonOptions, retries = 3): Promise<Endpoints> {
  try {
    return await discover(await serviceUrl(options), { retries })
  } catch (error) {
    if (!(error instanceof NetworkError && error.kind === 'connection')) throw error
    throw new Failure('network', `${error.message} Is Carport running there? --service names another address.`)
  }
}

/** Reports retries, at most once in five seconds, because many transfers fail together. */
export function retryNotes(terminal: Terminal): Pick<ConnectOptions, 'onRetry'> {
  let lastNoted = 0
  return {
    onRetry({ message }) {
      if (Date.now() - lastNoted < 5000) return
      lastNoted = Date.now()
      terminal.note(`${message} Trying again.`)
    },
  }
}

export function connectWith(
  terminal: Terminal,
  endpoints: Endpoints,
  options: Omit<ConnectOptions, 'url'>,
): Connection {
  const session = openSession(endpoints, { ...retryNotes(terminal), ...options })
  return { session, client: new Client(session, endpoints.verifier) }
}

/** Changes a login, unless another command has replaced it meanwhile. */
export function updateLogin(url: string, { key }: Login, change: (login: Login) => void): Promise<void> {
  return updateProfile(({ logins }) => {
    const login = logins[url]
    if (login?.key === key) change(login)
  })
}

export async function loginAt(url: string): Promise<Login> {
  const { logins } = await readProfile()
  const login = logins[url]
  if (login) return login
  const others = Object.keys(logins).join(', ')
  const remedy = 'Run `carport login <email>`, or set CARPORT_TOKEN.'
  throw new Failure('not-identified', `Not logged in at ${url}${others && ` (but at ${others})`}. ${remedy}`)
}

let hasWarned = false

/** A CI job shows this while there is still time to replace its secret. A failure keeps its one line. */
function warnOfExpiry(terminal: Terminal, expires = Infinity): void {
  const left = expires - Date.now()
  if (hasWarned || left > 7 * DAY) return
  hasWarned = true
  const name = isSet('CARPORT_TOKEN') ? 'token in CARPORT_TOKEN' : 'delegation in CARPORT_PROOF'
  const warning = `The ${name} expires on ${formatTime(expires)}. Make a new one with \`carport delegate\`.`
  process.once('exit', (code) => code === 0 && terminal.note(warning))
}

export async function connection(terminal: Terminal, options: CommonOptions, retries?: number): Promise<Connection> {
  const { key, proof } = await givenCredentials()
  const endpoints = await findService(options, retries)
  const { url } = endpoints.service
  if (proof) {
    const holder = key ?? (await readProfile()).logins[url]?.key
    const { audience, expires } = parseProof(proof)
    warnOfExpiry(terminal, expires)
    if (holder && parseKey(holder).did() === audience)
      return connectWith(terminal, endpoints, { key: holder, proofs: [proof], retries })
    const remedy = key ? 'CARPORT_KEY holds another one' : 'CARPORT_KEY is not set'
    throw new Failure(
      'invalid',
      `CARPORT_PROOF is for the key ${audience}, and ${remedy}. Set both from one \`carport delegate\`.`,
    )
  }
  if (key) return connectWith(terminal, endpoints, { key })
  const login = await loginAt(url)
  const onGrant = (grant: string): void => {
    const { audience, capabilities } = parseProof(grant)
    if (capabilities[0]?.with !== audience) return
    // It only saves the next command a request, so a profile that cannot be written does no harm.
    updateLogin(url, login, (stored) => Object.assign(stored, { grant })).catch(() => {})
  }
  return {
    ...connectWith(terminal, endpoints, { key: login.key, proofs: login.grant ? [login.grant] : [], onGrant }),
    login,
  }
}
