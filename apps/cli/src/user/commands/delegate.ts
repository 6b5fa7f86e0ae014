import {
  type Ability,
  type Client,
  type Delegation,
  generateKey,
  parseKey,
  type Scope,
  type TokenOptions,
} from '#client'
import { parseProof } from '#protocol'
import { connection, connectWith, findService, loginAt, updateLogin } from '../connection.ts'
import { isSet } from '../credentials.ts'
import { Failure, toFailure } from '../failure.ts'
import { formatSize, formatTable, formatTime } from '../format.ts'
import { type KnownDelegation, knownDelegations } from '../issued.ts'
import type { Action } from '../run.ts'
import { parseDuration, parseMeta, parseSize } from '../values.ts'
import { describeRights } from './inspect.ts'

interface DelegateOptions {
  to?: string
  token?: boolean
  can?: string[]
  project?: string
  scope?: Scope
  meta?: string[]
  link?: string
  size?: string
  budget?: string
  lifetime: string
  name?: string
}

/** The values of --can. */
const ABILITIES = new Map<string, Ability>([
  ['add', 'store/add'],
  ['remove', 'store/remove'],
  ['get', 'store/get'],
  ['list', 'store/list'],
  ['read', 'account/read'],
  ['share', 'account/share'],
  ['events', 'account/events'],
  ['pin', 'pin'],
  ['push', 'push'],
  ['pull', 'pull'],
])
const ALIASES = new Map([
  ['ls', 'list'],
  ['rm', 'remove'],
])

function parseAbility(name: string): Ability {
  // The library checks full names, such as store/add.
  const ability = name.includes('/') ? (name as Ability) : ABILITIES.get(ALIASES.get(name) ?? name)
  if (ability) return ability
  throw new Failure('invalid', `--can: "${name}" is none of ${[...ABILITIES.keys()].join(', ')}.`)
}

const parseAbilities = (lists: string[]): Ability[] =>
  lists.flatMap((list) => list.toLowerCase().match(/[^\s,]+/g) ?? []).map(parseAbility)

async function issue(
  client: Client,
  { to, token }: DelegateOptions,
  terms: Omit<TokenOptions, 'token'>,
): Promise<Delegation & { key?: string }> {
  if (token) return client.delegate({ ...terms, token })
  if (to !== undefined) return client.delegate({ ...terms, to })
  const key = await generateKey()
  return { ...(await client.delegate({ ...terms, to: parseKey(key).did() })), key }
}

function settingsOf(service: string, { key, proof, token }: Delegation & { key?: string }): string[] {
  if (token) return [`CARPORT_TOKEN=${token}`]
  // These lines get run by shells, and the URL may have come from a verifier.
  const quoted = /^[\w:/.%-]+$/.test(service) ? service : `'${service.replaceAll("'", '%27')}'`
  return [`CARPORT_SERVICE=${quoted}`, ...(key ? [`CARPORT_KEY=${key}`] : []), `CARPORT_PROOF=${proof}`]
}

export const delegate: Action<DelegateOptions> = async (terminal, _, options) => {
  if (options.token && options.to !== undefined) throw new Failure('usage', 'A token holds a new key: leave out --to.')
  const { name, project, link } = options
  const terms = {
    can: options.can && parseAbilities(options.can),
    scope: options.scope,
    meta: parseMeta(options.meta),
    size: parseSize('--size', options.size),
    budget: parseSize('--budget', options.budget),
    lifetime: parseDuration('--lifetime', options.lifetime),
  }
  const { client, session, login } = await connection(terminal, options)
  const { isDelegate } = session.keyring
  const recorded = !isDelegate && session.offers('account/delegate')
  // Signing needs no service, so without this an unlinked key would hand out an invalid proof.
  if (!isDelegate && !recorded) await client.account()
  const made = await issue(client, options, { ...terms, name, project, link, record: true })
  const { id, to, expires, key, proof, token } = made
  const service = client.service.url
  const remember = (revoked?: true) =>
    login &&
    updateLogin(service, login, (stored) => {
      const others = (stored.delegations ?? []).filter((issued) => issued.proof !== proof)
      stored.delegations = [...others, { proof, name, ...(recorded && { recorded }), revoked }]
    })
  try {
    await remember()
    await terminal.printConfirmed({ id, to, expires, service, key, proof, token }, ...settingsOf(service, made))
  } catch (error) {
    // A delegation that did not reach the user must not stay valid.
    const outcome = await client.revoke(proof).then(
      async () => {
        await remember(true)?.catch(() => {})
        return 'The new delegation was revoked.'
      },
      () => `The new delegation could not be revoked. Run \`carport revoke ${id}\`.`,
    )
    const { code, message } = toFailure(error)
    terminal.discardOutput()
    throw new Failure(code, `${message} ${outcome}`)
  }
  if (terminal.json) return
  // The notes are comments, so that the whole terminal output can be saved as a settings file.
  terminal.note(
    `# The holder may ${describeRights(parseProof(proof).capabilities)} until ${formatTime(expires)}.`,
    ...(key || token ? [`# Keep ${token ? 'CARPORT_TOKEN' : 'CARPORT_KEY'} secret. It is not shown again.`] : []),
    `# To end it sooner: carport revoke ${login || recorded ? id : `<the ${token ? 'token' : 'proof'}>`}`,
  )
}

function rowOf({ id, state, expires, name = '', capabilities, used }: KnownDelegation): string[] {
  const spent = used === undefined ? '' : `; ${formatSize(used)} used`
  return [id, state, formatTime(expires), name, describeRights(capabilities) + spent]
}

export const delegations: Action = async (terminal, _, options) => {
  async function asDevice() {
    const endpoints = await findService(options)
    const login = await loginAt(endpoints.service.url)
    return { ...connectWith(terminal, endpoints, { key: login.key }), login }
  }
  // A delegate has no recorded delegations, so use the login of the device that it runs on.
  const isDelegate = isSet('CARPORT_PROOF') || isSet('CARPORT_TOKEN')
  const { client, login } = await (isDelegate ? asDevice() : connection(terminal, options))
  const known = await knownDelegations(client, login?.delegations)
  for (const { proof: _, ...delegation } of known) terminal.print(delegation)
  if (known.length > 0)
    terminal.print(undefined, ...formatTable([['ID', 'STATE', 'UNTIL', 'NAME', 'MAY'], ...known.map(rowOf)]))
  else if (!terminal.json) terminal.note('There are no delegations.')
}
