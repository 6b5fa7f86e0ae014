import { randomUUID } from 'node:crypto'
import { mkdirSync, writeFileSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { type Browser, chromium, type Locator, type Page } from 'playwright-core'
import postgres from 'postgres'
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest'
import { connect, generateKey } from '#client'
import { freshDatabaseUrl } from '#test/database'
import { chromiumPath } from '#test/needs'
import { scratchFolder } from '#test/scratch'
import { type Stack, startStack } from '#test/stack'

const SIZES = { desktop: { width: 1100, height: 720 }, phone: { width: 360, height: 720 } }

const DISABLED_FEATURES = [
  // These start two more processes for each new context, which would double what it costs.
  'WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup,SpareRendererForSitePerProcess',
  // The flag replaces Playwright's own, which keeps the browser predictable and off the network.
  'AvoidUnnecessaryBeforeUnloadCheckSync,DestroyProfileOnBrowserClose,HttpsUpgrades,HttpsFirstBalancedModeAutoEnable',
  'LensOverlay,MediaRouter,PaintHolding,ThirdPartyStoragePartitioning,AvoidCorsURLLoaderRestartOnRedirect,Translate',
  'OptimizationHints,NetworkTimeServiceQuerying,AimEnabled,PreconnectToSearch',
]

export const LAUNCH = {
  executablePath: chromiumPath,
  args: [
    '--disable-background-networking',
    '--no-proxy-server',
    '--disable-gpu',
    `--disable-features=${DISABLED_FEATURES}`,
    // A name for loopback that Chromium does not take for a secure one. No other name is looked up.
    '--host-resolver-rules=MAP carport.test 127.0.0.1, MAP *.localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1',
  ],
}

export const newAddress = (name = 'alice') => `${name}-${randomUUID().slice(0, 4)}@example.org`
export const heading = (page: Page, name: string) => page.getByRole('heading', { name, exact: true }).waitFor()
export const button = (page: Page, name: string) => page.getByRole('button', { name, exact: true })
/** A notice passes, so this looks at all that the page has shown. */
export const told = (page: Page, text: string) =>
  expect.poll(() => page.evaluate(() => [...notices].join('\n').replaceAll('\u00a0', ' '))).toContain(text)
export const alertOf = (page: Page) => page.getByRole('alert').innerText()
export const row = (page: Page, name: string) => page.getByRole('row').filter({ hasText: name })
export const link = (page: Page, name: string) => page.getByRole('link', { name, exact: true })
export const clipboard = (page: Page) => page.evaluate(() => navigator.clipboard.readText())
export const file = (name: string, content: string | Uint8Array) => ({
  name,
  mimeType: '',
  buffer: Buffer.from(content),
})

export async function choose(page: Page, files, label = 'Choose files') {
  const [chooser] = await Promise.all([page.waitForEvent('filechooser'), button(page, label).click()])
  await chooser.setFiles(files)
}

export function onDisk(files: Record<string, string | Uint8Array>) {
  const folder = scratchFolder()
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true })
    writeFileSync(join(folder, path), content)
  }
  return (path: string) => join(folder, path)
}

/** A drag from the desktop, as the browser gets it from the system. */
export async function drop(page, files: string[]) {
  const session = await page.context().newCDPSession(page)
  const data = { items: [], files, dragOperationsMask: 1 }
  const send = (type) => session.send('Input.dispatchDragEvent', { type, x: 500, y: 600, data })
  await send('dragEnter')
  // A real drag goes on telling where it is, too: the first word may reach an element that then moves.
  await expect.poll(() => send('dragOver').then(() => page.getByText('Let go to store').isVisible())).toBe(true)
  await send('drop')
}

/** Stores files, and waits until the list has them. */
export async function store(page: Page, ...files: ReturnType<typeof file>[]) {
  await choose(page, files)
  for (const { name } of files) await link(page, name).waitFor()
}

/** From now on the page's pauses between tries take no time to speak of. */
export const skipPauses = (page: Page) =>
  page.evaluate(() => {
    const plain = setTimeout
    globalThis.setTimeout = (call, time = 0) => plain(call, time / 50)
  })

export async function download(page: Page, control: Locator) {
  const [saved] = await Promise.all([page.waitForEvent('download'), control.click()])
  return { name: saved.suggestedFilename(), bytes: await readFile(await saved.path()) }
}

/** Keeps the page's PUTs from leaving until `end`. */
export async function holdUploads(page: Page) {
  let end: () => void
  const ended = new Promise<void>((resolve) => {
    end = resolve
  })
  let count = 0
  await page.route('**', async (route) => {
    if (route.request().method() === 'PUT' && ++count) await ended
    await route.continue()
  })
  return { count: () => count, end }
}

/** Presses the button of the open dialog, and waits for it to close. */
export async function agree(page: Page, name: string) {
  await page.getByRole('dialog').getByRole('button', { name }).click()
  await page.getByRole('dialog').waitFor({ state: 'hidden' })
}

/** Checks that a state fits both widths. With SCREENSHOTS=<folder> it is also pictured, in both themes. */
export async function look(page: Page, name: string) {
  const before = page.viewportSize()
  for (const [width, size] of Object.entries(SIZES)) {
    await page.setViewportSize(size)
    expect(await page.evaluate(() => document.documentElement.scrollWidth), `${name}, ${width}`).toBe(size.width)
    for (const colorScheme of process.env.SCREENSHOTS ? ['dark', 'light'] : []) {
      await page.emulateMedia({ colorScheme })
      await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.${width}.${colorScheme}.png`) })
    }
  }
  await page.setViewportSize(before)
}

/** Another device of the account. */
export async function joinFromNode(stack: Stack, address: string, nth: number) {
  const client = await connect({ url: stack.verifierUrl, key: await generateKey() })
  const signup = await client.signup(address)
  const { link } = (await stack.mails(address, nth))[nth - 1]
  await fetch(link, { method: 'POST', body: new URLSearchParams({ code: signup.code }) })
  await client.waitForSignup(signup)
  return client
}

/** One Carport and one Chromium for the tests of a suite. */
export function useSite(settings = async () => ({})) {
  let browser: Browser
  const site = {
    stack: undefined as Stack,
    sql: undefined,
    open,
    ask,
    signIn,
    joinFromNode: (address: string, nth: number) => joinFromNode(site.stack, address, nth),
  }

  beforeAll(async () => {
    const DATABASE_URL = await freshDatabaseUrl()
    site.sql = postgres(DATABASE_URL, { max: 1 })
    site.stack = await startStack({ DATABASE_URL, ...(await settings()) })
    browser = await chromium.launch(LAUNCH)
  })
  afterAll(() => Promise.all([browser?.close(), site.stack?.stop(), site.sql?.end()]))

  /** A browser that has never been here. A CSP violation, a page error or a request to elsewhere fails the test. */
  async function open(url = site.stack.verifierUrl, options = {}, script?) {
    const permissions = ['clipboard-read', 'clipboard-write']
    const context = await browser.newContext({ viewport: SIZES.desktop, locale: 'en-US', permissions, ...options })
    context.setDefaultTimeout(60_000)
    const faults = []
    context.on('weberror', (error) => faults.push(error.error().stack))
    context.on('console', (line) => /Content.Security.Policy|Trusted/.test(line.text()) && faults.push(line.text()))
    await context.exposeFunction('onViolation', (text) => faults.push(text))
    await context.addInitScript(() => {
      addEventListener('securitypolicyviolation', (event) =>
        onViolation(`${event.violatedDirective} ${event.blockedURI}`),
      )
      globalThis.notices = new Set()
      const note = () => notices.add(document.querySelector('.toast')?.textContent)
      new MutationObserver(note).observe(document, { childList: true, subtree: true })
    })
    context.on('request', (request) => {
      // Chromium's own players and PDF viewer have the other schemes.
      const isLocal =
        /^((blob:)?http:\/\/(127\.0\.0\.1|([\w.]+\.)?localhost|carport\.test):|data:|chrome(-extension)?:)/
      if (!isLocal.test(request.url())) faults.push(request.url())
    })
    if (script) await context.addInitScript(script)
    onTestFinished(async ({ task }) => {
      // A timeout says only what was missing, and not what was there instead.
      for (const page of task.result?.state === 'fail' ? context.pages() : []) {
        console.log(page.url(), await page.locator('body').innerText({ timeout: 2000 }).catch(String))
      }
      await context.close()
      expect(faults).toEqual([])
    })
    const page = await context.newPage()
    await page.goto(url)
    return page
  }

  /** Asks for an email on the page, and gives the code and the link of the address's `nth` one. */
  async function ask(page: Page, address: string, nth = 1) {
    await page.getByLabel('Email address').fill(address)
    await page.keyboard.press('Enter')
    await heading(page, 'Check your email')
    const { link } = (await site.stack.mails(address, nth))[nth - 1]
    return { link, code: await page.getByText(/^\d{6}$/).innerText() }
  }

  async function signIn({ address = newAddress(), nth = 1, script = undefined, ...options } = {}) {
    const page = await open(undefined, options, script)
    await page.goto((await ask(page, address, nth)).link)
    await heading(page, 'Files')
    return { page, address }
  }

  return site
}

/** What the page's origin has stored. */
export function stored(page: Page) {
  return page.evaluate(async () => {
    const done = (request) =>
      new Promise((resolve) => request.addEventListener('success', () => resolve(request.result)))
    const database = await done(indexedDB.open('carport'))
    const device = await done(database.transaction('device').objectStore('device').get('this'))
    database.close()
    const exported = await (device && crypto.subtle.exportKey('jwk', device.keys.privateKey).catch(({ name }) => name))
    return { version: database.version, did: device?.did, pending: device?.pending, exported }
  })
}
