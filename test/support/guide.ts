// Runs the shell commands of a page in docs/guides, as its reader would.
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { simpleParser } from 'mailparser'
import { builtCommand, launch, type Variables } from './process.ts'
import { scratchFolder } from './scratch.ts'

export interface GuideOptions {
  /** Added to the reader's environment. */
  env?: Variables
  /** Text of the commands that differs in the test, such as a host name. */
  replace?: Record<string, string>
}

type Services = { uploadUrl: string; verifierUrl: string; inboxUrl: string }

/** The `sh` blocks of each `##` section. A block that follows `<!-- not run: the reason -->` is left out. */
function commandsOf(name: string): Map<string, string> {
  const page = readFileSync(new URL(`../../docs/guides/${name}.md`, import.meta.url), 'utf8')
  const sections = new Map<string, string>()
  let heading = ''
  for (const [, title, skipped, language, text] of page.matchAll(
    /^## ([^\n]*)|^(<!-- not run[^\n]*\n+)?```(\w*)\n(.*?)^```/gms,
  )) {
    heading = title ?? heading
    if (language === 'sh' && !skipped) sections.set(heading, (sections.get(heading) ?? '') + text)
  }
  return sections
}

async function confirmationLinks(inboxUrl: string): Promise<string[]> {
  const { items } = await (await fetch(`${inboxUrl}/api/v2/messages?limit=10`)).json()
  const mails = await Promise.all(items.map(({ Raw }) => simpleParser(Raw.Data)))
  return mails.flatMap(({ text = '' }) => text.match(/https?:\/\/\S+\/confirm\/[\w-]+/) ?? [])
}

/** A reader with an empty folder and home, and with `carport` on the PATH and pointed at `stack`. */
export async function openGuide(name: string, stack: Services, { env, replace }: GuideOptions = {}) {
  const sections = commandsOf(name)
  const [cwd, home, bin] = [scratchFolder(), scratchFolder(), scratchFolder()]
  const command = `#!/bin/sh\nexec '${process.execPath}' '${await builtCommand()}' "$@"\n`
  writeFileSync(join(bin, 'carport'), command, { mode: 0o755 })
  writeFileSync(join(home, 'shell'), '')
  const variables = {
    ...{ HOME: home, XDG_CONFIG_HOME: home, XDG_STATE_HOME: home, PATH: `${bin}:${process.env.PATH}` },
    ...{ CARPORT_SERVICE: stack.uploadUrl, no_proxy: '*', NO_PROXY: '*', ...env },
  }
  const replacements = {
    'http://127.0.0.1:8787': stack.uploadUrl,
    'http://127.0.0.1:8788': stack.verifierUrl,
    ...replace,
  }

  /** Runs commands, and enters each code that they show at the link that is mailed. Variables and `cd` carry over. */
  async function shell(commands: string): Promise<string> {
    const script = Object.entries(replacements).reduce((text, [from, to]) => text.replaceAll(from, to), commands)
    const seen = new Set(await confirmationLinks(stack.inboxUrl))
    const save = `{ export -p | grep -v '^declare -[a-z]*r'; printf 'cd %q\\n' "$PWD"; } >'${home}/shell'`
    const { ended, output } = launch(['bash', '-aeuc', `. '${home}/shell'\n${script}\n${save}`], {
      cwd,
      env: variables,
    })
    const tried = new Set<string>()
    while ((await Promise.race([ended, setTimeout(100)])) === undefined) {
      const code = [...output().matchAll(/^ +(\d{6})$/gm)].at(-1)?.[1]
      if (!code) continue
      for (const link of await confirmationLinks(stack.inboxUrl)) {
        if (seen.has(link) || tried.has(link + code)) continue
        tried.add(link + code)
        if ((await fetch(link, { method: 'POST', body: new URLSearchParams({ code }) })).ok) seen.add(link)
      }
    }
    if ((await ended) !== 0) throw new Error(`A command of ${name}.md failed:\n${script}\n${output()}`)
    return output()
  }

  /** Runs the sections with these headings, or else the whole page, and returns what was printed. */
  function run(...headings: string[]): Promise<string> {
    const unknown = headings.find((heading) => !sections.has(heading))
    if (unknown !== undefined) throw new Error(`${name}.md has no commands under "${unknown}"`)
    return shell((headings.length > 0 ? headings : [...sections.keys()]).map((title) => sections.get(title)).join(''))
  }
  return { cwd, run, shell }
}
