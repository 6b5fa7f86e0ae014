import { describe, expect, test } from 'vitest'
import { hasChromium } from '#test/needs'
import {
  agree,
  button,
  choose,
  file,
  heading,
  look,
  newAddress,
  row,
  skipPauses,
  stored,
  told,
  useSite,
} from './browser.ts'

const unlinkButton = (page, did: string) => button(page, `Unlink: Device ${did.slice(-6)}`)
const toDevices = (page) => page.getByRole('link', { name: 'Devices' }).click()
const refusal = (client) =>
  client.account().then(
    () => 'none',
    ({ code }) => code,
  )

describe.runIf(hasChromium())('devices', () => {
  const site = useSite()

  test('a new browser finds the files of a lost one, and unlinks it at once', async () => {
    const { page: lost, address } = await site.signIn()
    await choose(lost, file('diary.txt', address))
    await told(lost, 'Stored diary.txt')
    const { did } = await stored(lost)

    const { page } = await site.signIn({ address, nth: 2 })
    await toDevices(page)
    await page
      .getByRole('listitem')
      .filter({ hasText: 'This browser' })
      .getByText((await stored(page)).did)
      .waitFor()
    await look(page, 'devices')
    await unlinkButton(page, did).click()
    expect(await page.getByRole('dialog').innerText()).not.toContain('email')
    await agree(page, 'Unlink')
    await page.getByText('1 unlinked device').click()
    await page.getByText(did).waitFor()
    await look(page, 'devices-unlinked')

    // The open page learns of it with its next action.
    await choose(lost, file('more.txt', 'more'))
    await lost.getByText('This browser was unlinked').waitFor()
    await look(lost, 'unlinked')
    expect((await stored(lost)).did).toBeUndefined()

    await page.getByRole('link', { name: 'Files' }).click()
    await button(page, 'Remove: diary.txt').click()
    await agree(page, 'Remove')
    await page.getByText('Nothing is stored yet').waitFor()
  })

  test('a newer device is unlinked by way of an email, also across a reload', async () => {
    const { page, address } = await site.signIn()
    const newer = await site.joinFromNode(address, 2)
    await toDevices(page)
    await unlinkButton(page, newer.did).click()
    await page.getByText('we first email you a link').waitFor()
    await look(page, 'unlink')
    await agree(page, 'Unlink')
    await page.reload()
    await heading(page, 'Check your email')
    await look(page, 'unlink-waiting')
    expect(await refusal(newer)).toBe('none')

    await page.goto((await site.stack.mails(address, 3))[2].link)
    await page.getByText('1 unlinked device').waitFor()
    expect(await refusal(newer)).toBe('revoked')
    expect((await stored(page)).pending).toBeUndefined()
  })

  test('a newer device is unlinked from another browser, while the tab that asked is closed', async () => {
    const { page, address } = await site.signIn()
    const newer = await site.joinFromNode(address, 2)
    await toDevices(page)
    await unlinkButton(page, newer.did).click()
    await agree(page, 'Unlink')
    await page.getByText('We sent a link').waitFor()
    const code = await page.getByText(/^\d{6}$/).innerText()
    await page.close()

    const { link } = (await site.stack.mails(address, 3))[2]
    const other = await site.open()
    await other.goto(link)
    await heading(other, 'Confirm unlinking a device')
    await look(other, 'confirm-unlink')
    await other.getByLabel('six-digit code').fill('wrong')
    await button(other, 'Unlink the device').click()
    await other.getByText('4 more tries').waitFor()
    await other.reload()
    await other.getByText('4 more tries').waitFor()
    await other.getByLabel('six-digit code').fill(code)
    await button(other, 'Unlink the device').click()
    await heading(other, 'Device unlinked')
    await look(other, 'confirm-unlink-done')
    expect(await refusal(newer)).toBe('revoked')
    await other.goto(link)
    await heading(other, 'This link has been used')
    await look(other, 'link-used')
  })

  test('keeping the device ends the link', async () => {
    const { page, address } = await site.signIn()
    const newer = await site.joinFromNode(address, 2)
    await toDevices(page)
    await unlinkButton(page, newer.did).click()
    await agree(page, 'Unlink')
    const { link } = (await site.stack.mails(address, 3))[2]
    await button(page, 'Keep the device').click()
    await heading(page, 'Devices')
    await page.goto(link)
    await heading(page, 'This request was cancelled')
    expect(await refusal(newer)).toBe('none')
  })

  test('signing out ends the key in every tab; the files are there at the next sign-in', async () => {
    const { page, address } = await site.signIn()
    await choose(page, file('diary.txt', address))
    await told(page, 'Stored diary.txt')
    const { did } = await stored(page)
    const tab = await page.context().newPage()
    await tab.goto(`${site.stack.verifierUrl}/#devices`)
    await button(tab, 'Sign out').click()
    await look(tab, 'sign-out')
    await agree(tab, 'Sign out')
    await tab.getByText('You are signed out.', { exact: true }).waitFor()
    await heading(page, 'Sign in to Carport')
    expect((await stored(page)).did).toBeUndefined()
    expect(await site.sql`select from upload.keys where did = ${did} and unlinked is not null`).toHaveLength(1)

    await page.goto((await site.ask(page, address, 2)).link)
    await Promise.all([row(page, 'diary.txt').waitFor(), row(tab, 'diary.txt').waitFor()])
  })

  test('signing out erases the key even without a connection, and says what is left', async () => {
    const { page } = await site.signIn()
    await toDevices(page)
    await button(page, 'Sign out').click()
    await skipPauses(page)
    await page.context().setOffline(true)
    await agree(page, 'Sign out')
    await page.getByText('still listed under Devices').waitFor()
    expect((await stored(page)).did).toBeUndefined()
  })

  test('a blocked account is told so, and can still be left', async () => {
    const { page, address } = await site.signIn()
    await site.sql`update upload.accounts set blocked = true where identity = ${`mailto:${address}`}`
    await page.reload()
    await page.getByText(/blocked/).waitFor()
    await look(page, 'blocked')
    await button(page, 'Sign out').click()
    await heading(page, 'Sign in to Carport')
  })

  test('all of it works by keyboard, and the focus is never lost', async () => {
    const [page, address] = [await site.open(), newAddress()]
    const focused = () => page.evaluate(() => document.activeElement.ariaLabel ?? document.activeElement.textContent)
    const onHeading = () => page.evaluate(() => document.activeElement.tagName === 'H1')
    async function press(name: string) {
      for (let tabs = 0; (await focused()) !== name || (await onHeading()); tabs++) {
        expect(tabs, `Tab reaches ${name}`).toBeLessThan(30)
        await page.keyboard.press('Tab')
      }
      expect(await page.evaluate(() => getComputedStyle(document.activeElement).outlineStyle)).toBe('solid')
      await page.keyboard.press('Enter')
    }

    await heading(page, 'Sign in to Carport')
    await page.keyboard.type(`${address}\n`)
    await expect.poll(focused).toBe('Check your email')
    await page.goto((await site.stack.mails(address))[0].link)
    await heading(page, 'Files')
    expect(await page.title()).toBe('Files · Carport')

    const [chooser] = await Promise.all([page.waitForEvent('filechooser'), press('Choose files')])
    await chooser.setFiles(file('diary.txt', address))
    await told(page, 'Stored diary.txt')
    await Promise.all([page.waitForEvent('download'), press('Download: diary.txt')])
    await told(page, 'Downloaded diary.txt')
    await press('Remove: diary.txt')
    await expect.poll(focused).toBe('Cancel')
    await page.keyboard.press('Escape')
    await expect.poll(focused).toBe('Remove: diary.txt')
    await page.keyboard.press('Enter')
    await expect.poll(focused).toBe('Cancel')
    // Cancelled, and asked for again before the browser has sent the `close` event.
    await page.evaluate(async () => {
      document.activeElement.click()
      for (let step = 0; step < 10; step++) await Promise.resolve()
      document.activeElement.click()
      await new Promise((drawn) => requestAnimationFrame(() => setTimeout(drawn)))
    })
    expect(await focused()).toBe('Cancel')
    await press('Remove')
    await told(page, 'Removed diary.txt')
    await expect.poll(focused).toBe('Files')
    await press('Trash')
    await button(page, 'Restore: diary.txt').waitFor()
    await press('Restore: diary.txt')
    await expect.poll(focused).toBe('Trash')
    await press('Files')
    await row(page, 'diary.txt').waitFor()
    await press('Share: diary.txt')
    await press('Make link')
    await expect.poll(focused).toBe('Copy: Share link')
    await page.keyboard.press('Escape')
    await expect.poll(focused).toBe('Share: diary.txt')

    await press('Devices')
    await heading(page, 'Devices')
    await press('Sign out')
    await expect.poll(focused).toBe('Cancel')
    await press('Sign out')
    await heading(page, 'Sign in to Carport')
    expect(await page.evaluate(() => document.activeElement.id)).toBe('email')
  })

  test('all text has a contrast of 4.5 or more, light and dark', async () => {
    const page = await site.open()
    const pairs = [
      'text page',
      'text tint',
      'muted page',
      'muted surface',
      'muted tint',
      'accent surface',
      'accent tint',
    ]
    pairs.push('text line', 'on-accent accent', 'on-accent bad', 'bad surface', 'bad bad-tint')
    const luminanceOf = (name: string) =>
      page.evaluate((name) => {
        document.body.style.color = `var(--${name})`
        const channels = getComputedStyle(document.body).color.match(/\d+/g)
        const [r, g, b] = channels.map((value) => ((value / 255 + 0.055) / 1.055) ** 2.4)
        return 0.2126 * r + 0.7152 * g + 0.0722 * b
      }, name)
    for (const colorScheme of ['light', 'dark']) {
      await page.emulateMedia({ colorScheme })
      expect((await luminanceOf('page')) > 0.5).toBe(colorScheme === 'light')
      for (const pair of pairs) {
        const [a, b] = (await Promise.all(pair.split(' ').map(luminanceOf))).map((value) => value + 0.05)
        expect(Math.max(a / b, b / a), `${pair}, ${colorScheme}`).toBeGreaterThanOrEqual(4.5)
      }
    }
  })
})
