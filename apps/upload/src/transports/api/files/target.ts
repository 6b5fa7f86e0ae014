// What the request line and the headers of a `PUT /api/files/<name>` ask for.
import type { Context } from 'hono'
import { type Meta, malformed, printable } from '#protocol'
import type { HttpEnv } from '#server'
import { filesUsage } from './usage.ts'

/** The fields of the Add that the request sets. */
export type FileTarget = { name: string; private?: boolean; meta?: Meta }

const PREFIX = '/api/files/'

function decoded(text: string, what: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    return malformed(`${what} must be UTF-8, percent-encoded.`)
  }
}

function nameOf(path: string): string {
  const name = decoded(path.slice(PREFIX.length), "The file's name")
  if (name === '') malformed(`The path lacks the file's name, as in ${PREFIX}photo.jpg.`)
  if (/^\.\.?$|[/\0]/.test(name)) malformed(`"${printable(name)}" cannot be the name of a file: it is a path.`)
  return name
}

const META = 'meta.'

/** It is strict, since a typing mistake must not publish a secret. The pipeline checks the limits of `meta`. */
function queryOf({ search, searchParams }: URL): Omit<FileTarget, 'name'> {
  const pairs = [...searchParams]
  const isKnown = ([key, value]: [string, string]): boolean =>
    key.startsWith(META) || (key === 'private' && /^(true|false)$/.test(value))
  if (!pairs.every(isKnown)) malformed('The query takes only private=true, private=false and meta.<key>=<value>.')
  if (new Set(searchParams.keys()).size < pairs.length) malformed('The query names a parameter twice.')
  decoded(search, 'The query')
  const meta = pairs.filter(([key]) => key !== 'private').map(([key, value]) => [key.slice(META.length), value])
  return {
    ...(searchParams.has('private') && { private: searchParams.get('private') === 'true' }),
    ...(meta.length > 0 && { meta: Object.fromEntries(meta) }),
  }
}

export function targetOf(c: Context<HttpEnv>, url: string): FileTarget {
  const requested = new URL(c.req.url)
  const target = { name: nameOf(requested.pathname), ...queryOf(requested) }
  // With any of these, the body is not the bytes of the file.
  if (/^\s*multipart\/form-data\b/i.test(c.req.header('content-type') ?? ''))
    malformed(`A form is not accepted. ${filesUsage(url)}`)
  if (c.req.header('content-range')) malformed('A file cannot be sent in ranges. Send all of it.')
  if (!/^(identity)?$/i.test(c.req.header('content-encoding') ?? ''))
    malformed('Send the file without Content-Encoding.')
  return target
}
