// The files that configure a static site. The gateway applies them, and the CLI warns of what it will skip.
export { HEADERS_FILE, type HeaderRule, headersFor, parseHeaders } from './headers.ts'
export type { SitePath } from './path-pattern.ts'
export { isRedirect, parseRedirects, REDIRECTS_FILE, type RedirectRule, redirectFor } from './redirects.ts'
export { MAX_RULES_BYTES, type ParsedRules, type SkippedLine } from './rules-file.ts'
