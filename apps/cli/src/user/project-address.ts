// The addresses at which a public project opens.
import { namesInUrl } from '#client/internal'

export interface ProjectAddress {
  /** The project's ID, or a host that it was given. */
  name?: string
  /** In the path form, the URL of the service if it was given. */
  service?: string
  /** Where the project has an origin to itself. */
  origin?: string
  path: string[]
}

/** Reads `ipns://…`, `/ipns/…`, and any web URL that has no CID in it. */
export function parseProjectAddress(given: string): ProjectAddress | undefined {
  const text = given.trim()
  const [, name, rest = ''] = /^(?:ipns:\/\/|\/ipns\/)([^/?#]+)([^?#]*)/i.exec(text) ?? []
  if (name) return { name: name.toLowerCase(), path: namesInUrl(rest) }
  if (!/^https?:\/\//i.test(text) || !URL.canParse(text)) return undefined
  const { origin, hostname, pathname } = new URL(text)
  const inHost = /^([^.]+)\.ipns\./.exec(hostname)?.[1]
  const [, prefix, inPath, below = ''] = (!inHost && /^(.*?)\/ipns\/([^/]+)(.*)$/.exec(pathname)) || []
  if (inPath) return { name: inPath, service: origin + prefix, path: namesInUrl(below) }
  return { name: inHost, origin, path: namesInUrl(pathname) }
}
