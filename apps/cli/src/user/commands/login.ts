import { type Client, generateKey } from '#client'
import { hasCode } from '#client/internal'
import { canonicalId, mailto } from '#protocol'
import { showCode } from '../confirmation.ts'
import { connectWith, findService, loginAt, serviceUrl } from '../connection.ts'
import { keyFromEnvironment } from '../credentials.ts'
import { Failure, toFailure } from '../failure.ts'
import { plural } from '../format.ts'
import { knownDelegations } from '../issued.ts'
import { updateProfile } from '../profile.ts'
import type { Action } from '../run.ts'
import { accountName, noteDeletion } from './account.ts'

/** The ID of a key's account, or why it has none. */
async function standing(client: Client): Promise<string> {
  try {
    return (await client.account()).as
  } catch (error) {
    if (hasCode(error, 'not-identified', 'revoked')) return error.code
    throw error
  }
}

/** The key is on disk before the mail is asked for, so the link still works if this command is stopped. */
async function keepKey(url: string, dead?: string): Promise<string> {
  const fresh = await generateKey()
  return updateProfile((profile) => {
    const present = profile.logins[url]
    const login = present && present.key !== dead ? present : { key: fresh }
    profile.logins[url] = login
    profile.current ??= url
    return login.key
  })
}

export const login: Action = async (terminal, [email = ''], options) => {
  const wanted = canonicalId(mailto(email.trim()))
  if (wanted.problem !== undefined) throw new Failure('usage', `Not an email address: ${wanted.problem}.`)
  const given = await keyFromEnvironment()
  const endpoints = await findService(options)
  const { url } = endpoints.service
  const key = given ?? (await keepKey(url))
  let { client } = connectWith(terminal, endpoints, { key })

  const now = await standing(client)
  if (now === 'revoked') {
    if (given) throw new Failure('revoked', 'The key in CARPORT_KEY was unlinked, and cannot log in again.')
    client = connectWith(terminal, endpoints, { key: await keepKey(url, key) }).client
  } else if (now !== 'not-identified' && now !== wanted.id) {
    throw new Failure('conflict', `Logged in as ${accountName(now)}. Run \`carport logout\` first.`)
  }

  const signup = await client.signup(email)
  const as = await client.waitForSignup(signup, await showCode(terminal, endpoints, signup)).catch(async (error) => {
    if (!hasCode(error, 'revoked') || (await standing(client)) === 'revoked') throw error
    throw new Failure('revoked', 'The service no longer trusts the verifier that sent the mail. Tell its operator.')
  })
  if (!given) await updateProfile((profile) => Object.assign(profile, { current: url }))
  terminal.print({ as, key: client.did, service: url }, `Logged in as ${accountName(as)} at ${url}.`)
  noteDeletion(terminal, (await client.account()).erased)
}

export const logout: Action<{ force?: boolean }> = async (terminal, _, options) => {
  const untold = (error: unknown): undefined => {
    const { code, message } = toFailure(error)
    if (!options.force) throw new Failure(code, `${message} To delete the key anyway, add --force.`)
    terminal.note('The service was not told. Unlink this key from another device: see `carport keys`.')
  }
  const endpoints = await findService(options).catch(untold)
  const url = endpoints?.service.url ?? (await serviceUrl(options))
  const { key, delegations = [] } = await loginAt(url)
  const client = endpoints && connectWith(terminal, endpoints, { key, retries: 3 }).client

  const known = options.force ? [] : await knownDelegations(client, delegations).catch(untold)
  const active = known?.filter(({ state, from }) => state === 'active' && from === client?.did).length ?? 0
  // The delegations of an unlinked key have ended already.
  if (active > 0 && !(client && (await standing(client).catch(() => '')) === 'revoked')) {
    const message = `Logging out would end ${plural(active, 'delegation')}: see \`carport delegations\`. Add --force to go ahead.`
    throw new Failure('conflict', message)
  }
  await client?.unlink(client.did).catch((error) => hasCode(error, 'not-identified', 'revoked') || untold(error))
  await updateProfile((profile) => {
    delete profile.logins[url]
    if (profile.current === url) profile.current = Object.keys(profile.logins).at(-1) ?? url
  })
  terminal.print({ service: url }, `Logged out at ${url}.`)
}
