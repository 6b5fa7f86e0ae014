import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'

const pages = readdirSync('docs', { recursive: true, encoding: 'utf8' })
  .filter((name) => name.endsWith('.md'))
  .map((name) => join('docs', name))
const prose = (page) => readFileSync(page, 'utf8').replace(/^```.*?^```/gms, '')
const anchorOf = (heading) =>
  heading
    .toLowerCase()
    .replace(/[^\w -]/g, '')
    .replaceAll(' ', '-')

test('every link between the pages leads to a file and a heading', () => {
  const broken = []
  for (const page of ['README.md', 'CONTRIBUTING.md', ...pages]) {
    for (const [link, path, anchor] of prose(page).matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]+))?\)/g)) {
      const target = path ? join(dirname(page), path) : page
      const hasAnchor = () => [...prose(target).matchAll(/^#+ (.*)/gm)].some(([, text]) => anchorOf(text) === anchor)
      if (!existsSync(target) || (anchor && !hasAnchor())) broken.push(`${page} ${link}`)
    }
  }
  expect(broken).toEqual([])
})

test.each(['docs/architecture.md', 'CONTRIBUTING.md'])('the source files that %s names exist', (page) => {
  const paths = Array.from(prose(page).matchAll(/`([\w-]+\/[\w/-]+\.tsx?)`/g), ([, path]) => path)
  expect(paths.length).toBeGreaterThan(3)
  expect(paths.filter((path) => !existsSync(path) && !existsSync(join('apps/upload/src', path)))).toEqual([])
})
