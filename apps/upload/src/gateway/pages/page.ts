// The frame of the gateway's own pages. They load nothing and run nothing.
import { html, raw } from 'hono/html'
import type { Answer } from '../answer.ts'

export type Html = ReturnType<typeof html>

const POLICY = "sandbox allow-downloads; default-src 'none'; style-src 'unsafe-inline'; img-src data:"

const STYLE = `
:root { color-scheme: light dark; --page: #f6f5f1; --surface: #fff; --text: #1d2422; --muted: #5b6561; --line: #e3e2db; --accent: #0f6b5c; --tint: #e5f1ed }
@media (prefers-color-scheme: dark) { :root { --page: #121615; --surface: #1b211f; --text: #e8ecea; --muted: #9faaa5; --line: #2d3633; --accent: #62cdb4; --tint: #1c332d } }
* { box-sizing: border-box }
body { margin: 0; background: var(--page); color: var(--text); font: 1rem/1.5 system-ui, sans-serif }
main { max-width: 56rem; margin: 0 auto; padding: 2.5rem 1rem }
h1 { margin: 0; font-size: 1.4rem; line-height: 1.3; font-weight: 600 }
h1, p, td { overflow-wrap: anywhere }
a { color: var(--accent); text-decoration: none }
a:hover { text-decoration: underline }
code { font: .8rem ui-monospace, Menlo, Consolas, monospace }
.muted { color: var(--muted); font-weight: 400 }
.card { background: var(--surface); border: 1px solid var(--line); border-radius: .75rem; overflow: hidden }`

export async function page(status: number, title: string, style: string, content: Html): Promise<Answer> {
  const text = await html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>${title}</title>
<style>${raw(STYLE + style)}</style>
<main>${content}</main>
</html>
`
  const body = Buffer.from(String(text))
  const headers = {
    'content-type': 'text/html; charset=utf-8',
    'content-length': String(body.length),
    'content-security-policy': POLICY,
  }
  return { status, headers, body }
}
