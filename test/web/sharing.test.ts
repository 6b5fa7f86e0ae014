import { randomBytes } from 'node:crypto'
import { describe, expect, test } from 'vitest'
import { pack } from '#client'
import { DAY } from '#protocol'
import { hasChromium } from '#test/needs'
import {
  agree,
  alertOf,
  button,
  choose,
  clipboard,
  download,
  file,
  link,
  look,
  row,
  store,
  told,
  useSite,
} from './browser.ts'

const radio = (page, name: string) => page.getByRole('radio', { name })
const names = (page) => page.getByRole('rowheader').getByRole('link').allInnerTexts()

describe.runIf(hasChromium())('who can read what', () => {
  const site = useSite(async () => ({ CARPORT_QUOTA_BYTES: '1MiB' }))

  /** How the gateway answers a stranger who knows the file's CID. */
  async function publicStatus({ name, buffer }) {
    const { root } = await pack(new File([buffer], name))
    return (await fetch(`${site.stack.uploadUrl}/ipfs/${root}/${name}`)).status
  }

  test('the switch starts at Private and is remembered; a row changes visibility and name', async () => {
    const { page, address } = await site.signIn()
    const [diary, poster] = [file('diary.txt', address), file('poster.txt', address)]
    await store(page, diary)
    await radio(page, 'Public').check()
    await page.reload()
    await store(page, poster)
    expect([await publicStatus(diary), await publicStatus(poster)]).toEqual([404, 200])
    await button(page, 'Copy link: poster.txt').click()
    await told(page, 'Copied the link')
    expect(await clipboard(page)).toMatch(
      new RegExp(`${(await pack(new File([address], poster.name))).root}.*/poster.txt$`),
    )

    await button(page, 'Public. Make private: poster.txt').click()
    expect(await page.getByRole('dialog').innerText()).toContain('Copies that others have taken stay theirs')
    await look(page, 'make-private')
    await agree(page, 'Make private')
    await button(page, 'Private. Make public: diary.txt').click()
    await agree(page, 'Make public')
    expect([await publicStatus(diary), await publicStatus(poster)]).toEqual([200, 404])

    // An upload changes no visibility by itself.
    await choose(page, poster)
    await told(page, 'it stays private')
    await radio(page, 'Private').check()
    await choose(page, diary)
    expect(await alertOf(page)).toContain('You have this already, as diary.txt, and it is public')
    expect([await publicStatus(diary), await publicStatus(poster)]).toEqual([200, 404])
    await button(page, 'Make private: diary.txt').click()
    await row(page, 'diary.txt').getByText('Private').waitFor()
    expect(await publicStatus(diary)).toBe(404)

    await button(page, 'Rename: diary.txt').click()
    await look(page, 'rename')
    await page.keyboard.type('journal\n')
    const saved = await download(page, button(page, 'Download: journal.txt'))
    expect([saved.name, String(saved.bytes)]).toEqual(['journal.txt', address])
    for (const [from, to, expected] of [
      ['journal.txt', 'journal.md', 'journal.md'],
      ['journal.md', 'notes', 'notes.txt'],
    ]) {
      await button(page, `Rename: ${from}`).click()
      await page.getByLabel('Name', { exact: true }).fill(to)
      await agree(page, 'Rename')
      expect((await download(page, button(page, `Download: ${to}`))).name).toBe(expected)
    }

    await radio(page, 'Public').check()
    await link(page, 'Devices').click()
    await button(page, 'Sign out').click()
    await agree(page, 'Sign out')
    await page.goto((await site.ask(page, address, 2)).link)
    expect(await radio(page, 'Private').isChecked()).toBe(true)
  })

  test('a share link is shown once, opens for a stranger, is listed, and can be ended', async () => {
    const { page, address } = await site.signIn()
    await store(page, file('diary.txt', address), file('other.txt', address))
    await button(page, 'Share: diary.txt').click()
    await page.getByText('None yet').waitFor()
    await look(page, 'share')
    await page.getByLabel('Lifetime').selectOption('30 days')
    await button(page, 'Make link').click()
    await button(page, 'Copy: Share link').click()
    await button(page, 'Copied: Share link').waitFor()
    await page.getByText('The link above').waitFor()
    await look(page, 'shared')
    const url = await clipboard(page)
    expect(await (await fetch(url)).text()).toBe(address)
    const [{ expires }] = (await (await site.joinFromNode(address, 2)).shares()).items
    expect((expires - Date.now()) / DAY).toBeCloseTo(30, 1)
    await agree(page, 'Done')

    await button(page, 'Share: other.txt').click()
    await page.getByText('None yet').waitFor()
    await agree(page, 'Done')
    await button(page, 'Share: diary.txt').click()
    await page.getByRole('button', { name: 'End link' }).click()
    await page.getByText('None yet').waitFor()
    expect((await fetch(url)).status).toBe(404)
  })

  test('several are removed at once; Undo and the trash bring them back as they were, if there is room', async () => {
    const { page, address } = await site.signIn()
    await store(page, file('large.bin', randomBytes(600_000)))
    await radio(page, 'Public').check()
    for (const name of ['a.txt', 'b.txt']) await store(page, file(name, address))
    for (const name of ['large.bin', 'a.txt']) await page.getByLabel(`Select: ${name}`).check()
    await look(page, 'selected')
    await button(page, 'Remove 2 selected').click()
    await agree(page, 'Remove')
    await button(page, 'Undo').focus()
    expect(await names(page)).toEqual(['b.txt'])
    await look(page, 'undo')
    await page.keyboard.press('Enter')
    await told(page, 'Restored 2 items.')
    await row(page, 'large.bin').getByText('Private').waitFor()
    await row(page, 'a.txt').getByText('Public').waitFor()

    await page.getByLabel('Select all on this page').check()
    await button(page, 'Remove 3 selected').click()
    await agree(page, 'Remove')
    await store(page, file('other.bin', randomBytes(600_000)))
    await link(page, 'Trash').click()
    await button(page, 'Restore: large.bin').click()
    expect(await alertOf(page)).toContain('not enough space')
    await look(page, 'trash')
    await button(page, 'Restore all').click()
    await told(page, 'Restored 2 of 3 items. There is not enough space')
    await expect.poll(() => page.getByRole('listitem').count()).toBe(1)
    await link(page, 'Files').click()
    await expect.poll(async () => (await names(page)).sort()).toEqual(['a.txt', 'b.txt', 'other.bin'])
  })
})
