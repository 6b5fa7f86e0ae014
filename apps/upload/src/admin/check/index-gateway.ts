// The gateway as a visitor reaches it, through whatever stands in front. An identity CID needs nothing to be stored.
import { randomBytes } from 'node:crypto'
import { lookup } from 'node:dns'
import { once } from 'node:events'
import * as http from 'node:http'
import * as https from 'node:https'
import type { LookupFunction } from 'node:net'
import { CID } from 'multiformats/cid'
import * as raw from 'multiformats/codecs/raw'
import { identity } from 'multiformats/hashes/identity'
import { SECOND } from '#protocol'
import { describeError, type GatewaySettings } from '#server'
import { NO_SUCH_SITE } from '../../gateway/errors.ts'
import type { Findings } from './findings.ts'

/** Browsers take every name below `localhost` for it, and many systems do not. */
const likeABrowser: LookupFunction = (name, options, callback) =>
  lookup(name.endsWith('.localhost') ? 'localhost' : name, options, callback)

/** Throws unless the address gives the text. */
async function expectText(url: string, text: string, status = 200): Promise<http.IncomingHttpHeaders> {
  const options = { lookup: likeABrowser, agent: false, signal: AbortSignal.timeout(10 * SECOND) }
  const request = (url.startsWith('https:') ? https : http).get(url, options).on('error', () => {})
  try {
    const [response] = (await once(request, 'response')) as [http.IncomingMessage]
    if (response.statusCode !== status) throw new Error(`it answers ${response.statusCode}`)
    let body = ''
    for await (const chunk of response) {
      body += chunk
      if (body.length > text.length) break
    }
    if (body !== text) throw new Error('it serves other content')
    return response.headers
  } finally {
    request.destroy()
  }
}

function reasonOf(error: unknown): string {
  const { message, code } = describeError(error)
  return message || (code ?? 'it does not answer')
}

export async function checkGateway(
  { uploadUrl, gateway }: { uploadUrl: string; gateway: GatewaySettings },
  findings: Findings,
): Promise<string> {
  if (!gateway.enabled) return 'it is off'
  const text = randomBytes(8).toString('hex')
  const cid = CID.createV1(raw.code, identity.digest(Buffer.from(text)))
  const pathForm = `${uploadUrl}/ipfs/`
  try {
    const policy = String((await expectText(pathForm + cid, text))['content-security-policy'])
    if (!policy.includes('sandbox') || policy.includes('allow-same-origin')) {
      findings.fault(`${pathForm} does not sandbox stored pages. Let the proxy pass Content-Security-Policy on.`)
    }
  } catch (error) {
    findings.fault(`${pathForm} (CARPORT_UPLOAD_URL) does not work: ${reasonOf(error)}.`)
  }

  const { subdomainUrl } = gateway
  if (!subdomainUrl) return `${pathForm}; sites have no origins of their own, as CARPORT_GATEWAY_URL is not set`
  const siteOf = (label: string): string => subdomainUrl.replace('://', `://${label}.ipfs.`)
  const needs = 'It needs a wildcard DNS record and certificate, and a proxy that passes Host on.'
  try {
    await expectText(`${siteOf(cid.toString())}/`, text)
    // A DNSLink name that no project can have gives a known answer too.
    const projectsOf = (label: string): string => subdomainUrl.replace('://', `://${label}.ipns.`)
    await expectText(`${projectsOf('check-invalid')}/`, `${NO_SUCH_SITE}\n`, 404).catch((error) => {
      findings.warn(`${projectsOf('*')}, where projects open, does not work: ${reasonOf(error)}. ${needs}`)
    })
  } catch (error) {
    findings.fault(`${siteOf('*')} (CARPORT_GATEWAY_URL) does not work: ${reasonOf(error)}. ${needs}`)
  }
  return `${pathForm} and ${siteOf('*')}`
}
