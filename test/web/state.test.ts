import { randomBytes } from 'node:crypto'
import { describe, expect, test } from 'vitest'
import { hasChromium } from '#test/needs'
import {
  agree,
  alertOf,
  button,
  choose,
  file,
  heading,
  holdUploads,
  link,
  look,
  row,
  skipPauses,
  store,
  told,
  useSite,
} from './browser.ts'
import { folderOf } from './samples.ts'

const names = (page) => page.getByRole('rowheader').getByRole('link').allInnerTexts()
const scrollOf = (page) => page.evaluate(() => scrollY)

/** Holds the page's requests for operations. `resume` lets those go on that the page still waits for. */
async function stall(page) {
  const held = []
  await page.route('**', (route) => (route.request().method() === 'POST' ? held.push(route) : route.continue()))
  return {
    sent: () => expect.poll(() => held.length).toBeGreaterThan(0),
    async resume() {
      await page.unrouteAll()
      await Promise.allSettled(held.map((route) => route.continue()))
    },
  }
}

describe.runIf(hasChromium())('what the page keeps, and what it reports', () => {
  const site = useSite()

  test('on a stalled connection Cancel stops the request, and a failed End link is reported after Done', async () => {
    const { page, address } = await site.signIn()
    const laptop = await site.joinFromNode(address, 2)
    await store(page, file('diary.txt', address))
    await told(page, 'Stored diary.txt')

    for (const [control, action] of [
      ['Private. Make public: diary.txt', 'Make public'],
      ['Remove: diary.txt', 'Remove'],
    ]) {
      await button(page, control).click()
      const line = await stall(page)
      await page.getByRole('dialog').getByRole('button', { name: action }).click()
      await line.sent()
      await agree(page, 'Cancel')
      await line.resume()
      await page.getByText(/diary.txt.*: Cancelled\. If the request had already been sent/).waitFor()
      await look(page, 'cancelled')
      await button(page, 'Dismiss').click()
    }
    await store(page, file('later.txt', address))
    expect(await laptop.resolve('diary.txt')).toMatchObject({ status: 'ok', private: true })

    await button(page, 'Share: diary.txt').click()
    await button(page, 'Make link').click()
    await page.getByText('The link above').waitFor()
    const line = await stall(page)
    await page.getByRole('button', { name: 'End link' }).click()
    await agree(page, 'Done')
    await skipPauses(page)
    await page.context().setOffline(true)
    await line.resume()
    await page.getByText('The link to diary.txt may still be open: Carport cannot be reached.').waitFor()
    expect((await laptop.shares()).items).toHaveLength(1)
  })

  test('an upload is warned of in every tab at sign-out, and neither toasts nor Back show the next person anything', async () => {
    const { page, address } = await site.signIn()
    const laptop = await site.joinFromNode(address, 2)
    await laptop.add(folderOf({ 'secret-plan.txt': address, 'b.txt': '' }), { name: 'secrets', private: true })
    await store(page, file('secret-diary.txt', address))
    await link(page, 'secrets').click()
    await link(page, 'secret-plan.txt').click()
    await heading(page, 'secret-plan.txt')
    expect(await page.title()).toBe('Private item · Carport')
    await link(page, 'Files').first().click()
    await holdUploads(page)
    await choose(page, file('secret-film.mp4', randomBytes(100)))
    await button(page, 'Remove: secret-diary.txt').click()
    await agree(page, 'Remove')
    await button(page, 'Undo').hover()

    const tab = await page.context().newPage()
    await tab.goto(`${site.stack.verifierUrl}/#devices`)
    await button(tab, 'Sign out').click()
    expect(await alertOf(tab)).toContain('An upload is still running in this browser')
    await look(tab, 'sign-out-uploading')
    await agree(tab, 'Sign out')
    await heading(page, 'Sign in to Carport')

    const visible = () =>
      page.evaluate(() =>
        [location.href, document.title, document.body.textContent, document.querySelector('input')?.value].join(),
      )
    for (let steps = 0; page.url() !== 'about:blank'; steps++) {
      expect(steps).toBeLessThan(10)
      await page.locator('h1').waitFor()
      expect(await visible()).not.toMatch(new RegExp(`secret|bagb|${address}`))
      await page.goBack()
    }
  })

  test('Back keeps the place, Undo outlasts other toasts and keeps the order, and search finds words', async () => {
    const { page, address } = await site.signIn()
    const laptop = await site.joinFromNode(address, 2)
    const many = Object.fromEntries(Array.from({ length: 230 }, (_, index) => [`${index}.txt`, `${index}`]))
    await laptop.add(folderOf(many), { name: 'many' })
    await Promise.all(Array.from({ length: 20 }, (_, index) => laptop.add(new File([address], `${index}.txt`))))
    const invoice = 'Invoice March 2026 for the Café at the harbour.txt'
    await store(page, file(invoice, address))
    await told(page, `Stored ${invoice}`)
    const before = await names(page)

    async function leaveAndReturn(control) {
      await control.scrollIntoViewIfNeeded()
      const [top, name] = [await scrollOf(page), await control.innerText()]
      expect(top).toBeGreaterThan(500)
      await control.click()
      await heading(page, name)
      expect(await scrollOf(page)).toBe(0)
      await page.goBack()
      await expect.poll(() => scrollOf(page)).toBe(top)
    }
    await leaveAndReturn(link(page, 'many'))
    await link(page, 'many').click()
    await button(page, 'Show more').click()
    await leaveAndReturn(page.getByRole('region', { name: 'Contents' }).getByRole('link').nth(225))
    await page.goBack()

    await button(page, `Remove: ${before[5]}`).click()
    await agree(page, 'Remove')
    await button(page, 'Undo').focus()
    await button(page, 'Copy link: many').dispatchEvent('click')
    await told(page, 'Copied the link')
    await look(page, 'two-toasts')
    await button(page, 'Undo').click()
    await told(page, `Restored ${before[5]}`)
    expect(await names(page)).toEqual(before)

    await page.setViewportSize({ width: 360, height: 720 })
    expect(await link(page, invoice).evaluate((name) => name.scrollWidth - name.clientWidth)).toBe(0)
    const [cid, size] = await Promise.all(
      ['.cid', '.size'].map((part) =>
        row(page, invoice)
          .locator(part)
          .evaluate((cell) => {
            const range = new Range()
            range.selectNodeContents(cell)
            return (cell.matches('td') ? range : cell).getBoundingClientRect().toJSON()
          }),
      ),
    )
    expect(size.left).toBeGreaterThanOrEqual(cid.right)
    await page.getByRole('searchbox').fill('cafe invoice 2026')
    await expect.poll(() => names(page)).toEqual([invoice])
  })

  test('a failed upload shows on every page, it can be finished as private, and a copy keeps the first name', async () => {
    const { page, address } = await site.signIn()
    const laptop = await site.joinFromNode(address, 2)
    const poster = file('poster.txt', address)
    await page.getByRole('radio', { name: 'Public' }).check()
    await skipPauses(page)
    await page.route('**', (route) => (route.request().method() === 'PUT' ? route.abort() : route.continue()))
    await choose(page, poster)
    await link(page, 'Tokens').click()
    await page.getByText('There are no tokens').waitFor()
    await page.getByRole('region', { name: 'Uploads' }).getByText('Carport cannot be reached').waitFor()
    await look(page, 'failed-elsewhere')
    await page.unrouteAll()

    await laptop.delegate({ token: true, name: 'From the laptop' })
    await page.evaluate(() => dispatchEvent(new Event('focus')))
    await page.getByText('From the laptop').waitFor()

    await link(page, 'Files').click()
    await page.reload()
    await row(page, 'poster.txt').getByText('Not finished').waitFor()
    await page.getByRole('radio', { name: 'Private' }).check()
    await store(page, poster)
    await told(page, 'Stored poster.txt.')
    const item = await laptop.resolve('poster.txt')
    expect(item).toMatchObject({ status: 'ok', private: true })

    const car = await new Response(laptop.download(item.link)).bytes()
    await choose(page, file('copy.car', car))
    await told(page, 'You have this already, as poster.txt.')
    expect(await names(page)).toEqual(['poster.txt'])
  })
})
