// Sites as their visitors see them, through a push, a second push with a tab open, and a rollback.
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import type { Browser } from 'puppeteer-core'
import { build } from 'vite'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { scratchFolder } from '#test/scratch'
import { testSite } from '../gateway/hosted.ts'
import { ENGINES } from './engines.ts'

const FILLER = `<p>${'Enough text to be compressed. '.repeat(20)}`

/** A single-page app that loads the code and the styles of its second route only when that is opened. */
async function buildApp(edition, color) {
  const root = scratchFolder()
  const sources = {
    'index.html': '<!doctype html><h1></h1><button>Settings</button><script type="module" src="/main.js"></script>',
    'main.js': `
      const show = async () => document.querySelector('h1').textContent =
        location.pathname === '/' ? 'Home ${edition}' : (await import('./settings.js')).title
      document.querySelector('button').onclick = () => show(history.pushState(null, '', '/app/settings'))
      show()`,
    'settings.js': `import './settings.css'; export const title = 'Settings ${edition}'`,
    'settings.css': `h1 { color: ${color} }`,
  }
  for (const [name, text] of Object.entries(sources)) writeFileSync(join(root, name), text)
  const { output } = await build({ root, configFile: false, logLevel: 'silent', build: { write: false } })
  const tree = { _redirects: '/* /index.html 200', assets: {} }
  for (const { fileName, code, source } of output) {
    const [name, folder] = fileName.split('/').reverse()
    Object.assign(folder ? tree[folder] : tree, { [name]: code ?? source })
  }
  return tree
}

function manyPages(edition, color) {
  const page = (title) =>
    `<!doctype html><link rel="stylesheet" href="/style.css"><h1>${title} ${edition}</h1>${FILLER}
    <a href="/about">About</a> <a href="/posts">Posts</a> <a href="first">First</a> <script>document.body.remove()</script>`
  return {
    ...{ 'index.html': page('Home'), 'about.html': page('About'), '404.html': page('Lost') },
    posts: { 'index.html': page('Posts'), 'first.html': page('First') },
    'style.css': `h1 { color: ${color} }`,
    // The script in each page would empty it.
    _headers: "/*\n  Content-Security-Policy: script-src 'none'",
  }
}

const [RED, BLUE] = ['rgb(255, 0, 0)', 'rgb(0, 0, 255)']

async function expectHeading(page, text, color = expect.any(String)) {
  const read = () => page.$eval('h1', (h1) => [h1.textContent, getComputedStyle(h1).color]).catch(() => undefined)
  await expect.poll(read).toEqual([text, color])
}

describe.each(ENGINES)('$name', ({ launch }) => {
  const proxy = createServer((_, response) => response.writeHead(403).end())
  let browser: Browser
  beforeAll(async () => {
    await once(proxy.listen(0, '127.0.0.1'), 'listening')
    browser = await launch({ proxyPort: proxy.address().port, downloads: scratchFolder() })
  })
  afterAll(() => Promise.all([browser?.close(), proxy.close().closeAllConnections()]))

  async function open(url) {
    const page = await browser.newPage()
    await page.goto(url)
    return page
  }

  test('a tab of a Vite app goes on working through a push and a rollback', async () => {
    const { blog } = await testSite(await buildApp('one', RED))
    const { url } = await blog.run('get')
    const tab = await open(url)
    await expectHeading(tab, 'Home one')

    await blog.push(await buildApp('two', BLUE))
    await tab.click('button')
    await expectHeading(tab, 'Settings one', RED)
    await tab.goto(url)
    await expectHeading(tab, 'Home two')

    await blog.run('promote')
    await tab.click('button')
    await expectHeading(tab, 'Settings two', BLUE)
    await tab.reload()
    await expectHeading(tab, 'Settings one', RED)
  })

  test('links in a site of many pages lead to the current version, with its styles and headers', async () => {
    const { blog } = await testSite(manyPages('one', RED))
    const tab = await open((await blog.addHost('pages')).url)
    const follow = (href) => Promise.all([tab.waitForNavigation(), tab.click(`a[href="${href}"]`)])
    await follow('/about')
    await expectHeading(tab, 'About one', RED)

    await blog.push(manyPages('two', BLUE))
    await follow('first')
    await expectHeading(tab, 'Lost two', BLUE)
    await follow('/posts')
    await follow('first')
    await expectHeading(tab, 'First two', BLUE)
    await follow('/about')
    await expectHeading(tab, 'About two', BLUE)

    await blog.run('promote')
    await follow('/posts')
    await expectHeading(tab, 'Posts one', RED)
  })
})
