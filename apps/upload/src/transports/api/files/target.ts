// What the request line and the headers of a `PUT /api/files/<name>` ask for.
import type { Context } from 'hono'
import { malformed, printable } from '#protocol'
import type { HttpEnv } from '#server'
import { filesUsage } from './usage.ts'

/** The fields of the Add that the request sets. */
export type FileTarget = { name: string; private?: boolean }

const PREFIX = '/api/files/'

function nameOf(path: string): string {
  let name: string
  try {
    name = decodeURIComponent(path.slice(PREFIX.length))
  } catch {
    return malformed("The file's name must be UTF-8, percent-encoded.")
  }
  if (name === '') malformed(`The path lacks the file's name, as in ${PREFIX}photo.jpg.`)
  if (/^\.\.?$|[/\0]/.test(name)) malformed(`"${printable(name)}" cannot be the name of a file: it is a path.`)
  return name
}

export function targetOf(c: Context<HttpEnv>, url: string): FileTarget {
  const { pathname, searchParams } = new URL(c.req.url)
  const name = nameOf(pathname)
  // A typing mistake must not publish a secret.
  const query = String(searchParams)
  if (!/^(private=(true|false))?$/.test(query)) malformed('The only query here is ?private=true or ?private=false.')
  // With any of these, the body is not the bytes of the file.
  if (/^\s*multipart\/form-data\b/i.test(c.req.header('content-type') ?? ''))
    malformed(`A form is not accepted. ${filesUsage(url)}`)
  if (c.req.header('content-range')) malformed('A file cannot be sent in ranges. Send all of it.')
  if (!/^(identity)?$/i.test(c.req.header('content-encoding') ?? ''))
    malformed('Send the file without Content-Encoding.')
  return { name, ...(query && { private: query === 'private=true' }) }
}
