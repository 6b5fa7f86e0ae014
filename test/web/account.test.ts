import { expect, test } from 'vitest'
import { alertOf, button, file, heading, link, look, newAddress, skipPauses, store, told, useSite } from './browser.ts'

const site = useSite()

const codeOn = (page) => page.getByText(/^\d{6}$/).innerText()

/** Opens the `nth` mail's link in a browser of its own, and presses `action` there. */
async function confirm(address: string, nth: number, code: string, action: string) {
  const other = await site.open((await site.stack.mails(address, nth))[nth - 1].link)
  await other.getByLabel('six-digit code').fill(code)
  await look(other, action.replaceAll(' ', '-'))
  await button(other, action).click()
  return other
}

test('the address changes once both mailboxes have confirmed in other browsers, and the old one undoes it', async () => {
  const [{ page, address }, fresh] = [await site.signIn(), newAddress('new')]
  await link(page, 'Account').click()
  await page.getByText(/ of .* used$/).waitFor()
  await look(page, 'account')
  await button(page, 'Change address').click()
  await page.getByLabel('New address').fill(fresh)
  await look(page, 'email-form')
  await page.keyboard.press('Enter')
  const code = await codeOn(page)

  await heading(await confirm(address, 2, code, 'Move the account'), 'Old address confirmed')
  await page.getByText(`Confirmed by ${address}`).waitFor()
  await look(page, 'email-waiting')
  await heading(await confirm(fresh, 1, code, 'Use this address'), 'New address confirmed')
  await told(page, `Your address is now ${fresh}.`)
  await page.getByRole('main').getByText(fresh).waitFor()

  const undo = await site.open(/http\S+#undo-email/.exec((await site.stack.mails(address, 3))[2].text)[0])
  await undo.getByLabel('The old address').fill(address)
  await look(undo, 'undo')
  await undo.keyboard.press('Enter')
  await confirm(address, 4, await codeOn(undo), 'Move the account back')
  await heading(undo, 'Your account is back')
  await page.reload()
  await page.getByRole('main').getByText(address).waitFor()
})

test('a deletion can be denied, is confirmed in another browser, and is cancelled by a new sign-in', async () => {
  const { page, address } = await site.signIn()
  await store(page, file('a.txt', address))
  await link(page, 'Account').click()
  const ask = async () => {
    await button(page, 'Delete account').click()
    await look(page, 'delete-form')
    await button(page, 'Email me a link').click()
    return codeOn(page)
  }
  await confirm(address, 2, await ask(), 'This wasn’t me')
  expect(await alertOf(page)).toContain('Nothing was changed')
  await button(page, 'Close').click()

  // The page loses its connection while it waits, and catches up once that is back.
  await skipPauses(page)
  await page.route('**/poll/*', (route) => route.abort())
  const code = await ask()
  await expect.poll(() => alertOf(page), { timeout: 60_000 }).toContain('keeps trying')
  await heading(await confirm(address, 3, code, 'Delete the account'), 'Account is being deleted')
  await page.unroute('**/poll/*')
  await heading(page, 'Your account is being deleted')
  await look(page, 'deleting')

  const other = await site.open()
  await other.goto((await site.ask(other, address, 4)).link)
  await button(other, 'Keep my account').click()
  await link(other, 'a.txt').waitFor()
  await page.reload()
  await heading(page, 'Account')
})

test('a former member rejoins a project by the link in the mail', async () => {
  const [{ page, address }, owner] = [await site.signIn(), await site.joinFromNode(newAddress('ann'), 1)]
  const { id } = await owner.projects.push([{ path: 'a.txt', file: new Blob(['a']) }], 'data')
  await owner.members.add(id, address)
  await site.stack.mails(address, 2)
  await (await site.joinFromNode(address, 3)).members.remove(id, address)
  await owner.members.add(id, address)

  await page.goto(/http\S+#join\S+/.exec((await site.stack.mails(address, 4))[3].text)[0])
  await heading(page, 'Rejoin the project?')
  await look(page, 'rejoin')
  await button(page, 'Accept').click()
  await expect
    .poll(() => owner.members.list(id))
    .toEqual([{ as: `mailto:${address}`, role: 'read', added: expect.any(Number) }])
})
