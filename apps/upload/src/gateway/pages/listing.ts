// Every link is relative, so the page is the same under all forms of URL, and holds no secret.
import { html, raw } from 'hono/html'
import type { CID } from 'multiformats/cid'
import type { Answer } from '../answer.ts'
import type { GatewayRequest } from '../request.ts'
import { type Html, page } from './page.ts'

export interface Row {
  name: string
  cid: CID
  kind: 'file' | 'folder' | 'symlink' | 'other' | 'absent'
  size?: number
}

export interface Listing {
  request: GatewayRequest
  cid: CID
  rows: Row[]
  isFirst: boolean
  /** The query of the next page. */
  next: string | undefined
  /** The number of entries in the folder. Absent if it is too large to be counted and sorted. */
  total?: number
}

const STYLE = `
header, nav { display: flex; flex-wrap: wrap; gap: .75rem 1rem; align-items: center; justify-content: space-between }
header { margin-bottom: 1.25rem }
header p { margin: .25rem 0 0 }
nav { margin-top: 1.25rem }
.button { padding: .45rem .9rem; border-radius: .5rem; background: var(--tint); font-weight: 500; white-space: nowrap }
table { width: 100%; border-collapse: collapse }
th, td { padding: .55rem 1rem; text-align: right; white-space: nowrap; color: var(--muted); font-variant-numeric: tabular-nums }
th { font-size: .8rem; font-weight: 500 }
td { border-top: 1px solid var(--line) }
tr > :first-child { width: 100%; text-align: left; white-space: normal }
tbody tr:hover { background: var(--tint) }
td a { display: flex; gap: .65rem; color: var(--text) }
td svg { flex: none; width: 1.15rem; height: 1.5rem; fill: none; stroke: var(--muted); stroke-width: 1.6; stroke-linejoin: round }
.folder svg { stroke: var(--accent); fill: var(--tint) }
@media (max-width: 36rem) { .cid { display: none } main { padding-top: 1.5rem } }`

const ICONS = raw(`<svg style="display:none">
<symbol id="folder" viewBox="0 0 20 20"><path d="M2 4h5.5l2 2.5H18V17H2z"/></symbol>
<symbol id="file" viewBox="0 0 20 20"><path d="M4 2h8l4 4v12H4zM12 2v4h4"/></symbol>
</svg>`)

const UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB']
const NOTES = { file: '', folder: '', other: '', symlink: 'link', absent: 'not here' }

function formatSize(bytes: number): string {
  const power = Math.floor(Math.log2(Math.max(bytes, 1)) / 10)
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${UNITS[power]}`
}

const shorten = (cid: string): string => (cid.length > 16 ? `${cid.slice(0, 7)}…${cid.slice(-7)}` : cid)

/** Control characters, those for the direction of text among them, could make a name look like another. */
const shown = (name: string): Html => html`<bdi>${name.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, '\ufffd')}</bdi>`

function row({ name, cid, kind, size }: Row): Html {
  const icon = kind === 'folder' ? 'folder' : 'file'
  const href = `./${encodeURIComponent(name)}${kind === 'folder' ? '/' : ''}`
  return html`<tr class="${icon}"><td><a href="${href}"><svg aria-hidden="true"><use href="#${icon}"/></svg>${shown(name)}</a>
<td class="cid"><code title="${String(cid)}">${shorten(String(cid))}</code><td>${size === undefined ? NOTES[kind] : formatSize(size)}
`
}

function heading(trail: string[]): Html[] {
  return trail.map((name, index) => {
    const up = '../'.repeat(trail.length - 1 - index)
    return up ? html`<a href="${up}">${shown(name)}</a> <span class="muted">/</span> ` : shown(name)
  })
}

export function listingPage({ request, cid, rows, isFirst, next, total }: Listing): Promise<Answer> {
  const { root, names, item } = request
  const trail = [item?.name ?? shorten(String(root)), ...names]
  const isFolder = ({ kind }: Row): number => Number(kind === 'folder')
  const isPaged = !isFirst || next !== undefined
  // Only one page is inspected at a time, so folders can come first only if there is no other.
  const sorted = isPaged ? rows : rows.toSorted((a, b) => isFolder(b) - isFolder(a))
  const count =
    total === undefined ? `${rows.length} on this page, not sorted` : `${total} ${total === 1 ? 'entry' : 'entries'}`
  const pages = html`<nav>
${isFirst ? html`<span></span>` : html`<a class="button" href="./">First page</a>`}
${next && html`<a class="button" rel="next" href="?${next}">Next page</a>`}
</nav>`
  const content = html`${ICONS}<header>
<div><h1>${heading(trail)}</h1><p class="muted">${count} · <code>${String(cid)}</code></p></div>
<a class="button" href="?format=zip">Download as zip</a>
</header>
<div class="card"><table>
<thead><tr><th>Name<th class="cid">CID<th>Size
<tbody>${rows.length > 0 ? sorted.map(row) : html`<tr><td colspan="3">There is nothing here.`}
</table></div>${isPaged && pages}`
  return page(200, trail.join('/'), STYLE, content)
}
