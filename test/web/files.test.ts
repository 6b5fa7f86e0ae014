import { randomBytes } from 'node:crypto'
import { mkdirSync, readdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { pack } from '#client'
import { carOf, randomCar, rawBlock } from '#test/cars'
import { hasChromium } from '#test/needs'
import {
  agree,
  alertOf,
  button,
  choose,
  download,
  drop,
  file,
  heading,
  holdUploads,
  link,
  look,
  onDisk,
  row,
  skipPauses,
  store,
  told,
  useSite,
} from './browser.ts'

const MiB = 2 ** 20

const usage = (page) =>
  page
    .getByText(/ used/)
    .innerText()
    .then((text) => text.replaceAll('\u00a0', ' '))
const firstName = (page) => page.getByRole('rowheader').locator('p').first().innerText()
const uploads = (page) => page.getByRole('region', { name: 'Uploads' })

describe.runIf(hasChromium())('files', () => {
  const site = useSite(async () => ({ CARPORT_QUOTA_BYTES: '10MiB', CARPORT_PART_BYTES: '5MiB' }))

  test('a dropped file, folder and CAR are listed, downloaded and removed', async () => {
    const { page } = await site.signIn()
    const [photo, car] = [randomBytes(3 * MiB), carOf(rawBlock(Buffer.from('inside')))]
    // More than a browser lists at once.
    const pages = Array.from({ length: 120 }, (_, index) => [`pages/${index}.html`, `Page ${index}`])
    const inFolder = Object.fromEntries(pages.map(([path, text]) => [`site/${path}`, text]))
    const at = onDisk({ 'photo.jpg': photo, 'note.car': car, 'site/.env': 'secret', 'site/.git/HEAD': '', ...inFolder })
    mkdirSync(at('site/drafts'))
    await drop(page, [at('photo.jpg'), at('note.car')])
    await expect.poll(() => page.getByRole('rowheader').getByRole('link').count()).toBe(2)
    await uploads(page).waitFor({ state: 'hidden' })
    await drop(page, [at('site')])
    await told(page, 'Stored site, without 2 hidden items and 1 empty folder.')
    await look(page, 'files')

    const folder = await pack(pages.map(([path, text]) => ({ path, file: new Blob([text]) })))
    await row(page, 'site').getByText(String(folder.root)).waitFor()
    await row(page, 'note.car').getByRole('cell', { name: '6\u00a0B' }).waitFor()
    const added = Date.parse(await row(page, 'photo.jpg').locator('time').getAttribute('datetime'))
    expect(Date.now() - added).toBeLessThan(10 * 60_000)
    expect(await usage(page)).toBe('3 MiB of 10 MiB used')
    expect(await page.getByRole('meter').evaluate(({ value }) => value)).toBeCloseTo(0.3, 2)

    const original = await download(page, button(page, 'Download: photo.jpg'))
    expect([original.name, original.bytes.equals(photo)]).toEqual(['photo.jpg', true])
    expect(String((await download(page, button(page, 'Download: note.car'))).bytes)).toBe('inside')

    // The picker gives the same folder as the drop.
    await choose(page, at('site'), 'Choose folder')
    await told(page, 'You have this already, as site.')
    expect(await page.getByRole('rowheader').count()).toBe(3)

    await button(page, 'Remove: photo.jpg').click()
    await look(page, 'remove')
    await agree(page, 'Cancel')
    await button(page, 'Remove: photo.jpg').click()
    await agree(page, 'Remove')
    expect(await row(page, 'photo.jpg').count()).toBe(0)
    expect(await usage(page)).toMatch(/^[\d.]+ KiB of 10 MiB used$/)
  })

  test('an upload shows its progress; a cancel frees its space, and a retry stores it', async () => {
    const { page } = await site.signIn()
    const session = await page.context().newCDPSession(page)
    const throttle = (uploadThroughput) =>
      session.send('Network.emulateNetworkConditions', {
        offline: false,
        latency: 0,
        downloadThroughput: -1,
        uploadThroughput,
      })
    await throttle(50_000)
    await choose(page, [file('film.mp4', randomBytes(6 * MiB)), file('song.mp3', randomBytes(3 * MiB))])
    await uploads(page)
      .getByText(/Sending, [\d.]+\s[KM]iB of 6\sMiB · [\d.]+\sKiB\/s · \d+ \w+ left/)
      .waitFor()
    expect(await page.getByRole('progressbar', { name: 'film.mp4' }).evaluate(({ value }) => value)).toBeGreaterThan(0)

    await button(page, 'Cancel: film.mp4').click()
    await expect.poll(() => usage(page)).toBe('0 B of 10 MiB used, 3 MiB reserved')
    await look(page, 'uploading')
    await throttle(-1)
    await row(page, 'song.mp3').getByRole('link').waitFor()
    await button(page, 'Retry: film.mp4').click()
    await row(page, 'film.mp4').getByRole('link').waitFor()
    await expect.poll(() => usage(page)).toBe('9 MiB of 10 MiB used')
  })

  test('what cannot be stored says why, beside what can; making space lets a retry pass', async () => {
    const { page } = await site.signIn()
    await choose(page, file('first.bin', randomBytes(6 * MiB)))
    await told(page, 'Stored first.bin')
    const at = onDisk({
      'second.bin': randomBytes(6 * MiB),
      'text.car': 'This is no CAR',
      'cut.car': randomCar().subarray(0, 150),
      'huge.iso': '',
      'empty.txt': '',
      'dotfiles/.profile': '',
    })
    // Reading it would take minutes.
    truncateSync(at('huge.iso'), 2 ** 35)
    await drop(page, ['second.bin', 'text.car', 'cut.car', 'huge.iso', 'dotfiles', 'empty.txt'].map(at))
    await row(page, 'empty.txt').getByRole('link').waitFor()
    await expect
      .poll(() => page.getByRole('alert').allInnerTexts())
      .toEqual([
        expect.stringMatching(/not enough space: this needs 6\sMiB, and 4\sMiB of your 10\sMiB is left/),
        expect.stringContaining('Not a CAR'),
        expect.stringContaining('The CAR is cut off'),
        expect.stringContaining('not enough space'),
        'This folder has only hidden files.',
      ])
    await look(page, 'refused')

    await button(page, 'Remove: first.bin').click()
    await agree(page, 'Remove')
    await button(page, 'Retry: second.bin').click()
    await row(page, 'second.bin').getByRole('link').waitFor()
    expect(await button(page, 'Retry: text.car').count()).toBe(0)
    await button(page, 'Store as a plain file: text.car').click()
    const plain = await download(page, button(page, 'Download: text.car'))
    expect([plain.name, String(plain.bytes)]).toEqual(['text.car', 'This is no CAR'])
    await button(page, 'Dismiss: cut.car').click()
    await heading(page, '2 not finished')
    await button(page, 'Clear').click()
    await uploads(page).waitFor({ state: 'hidden' })
  })

  test('an upload without a connection fails in words, and a retry stores it', async () => {
    const { page } = await site.signIn()
    await page.getByText('Nothing is stored yet').waitFor()
    await skipPauses(page)
    await page.context().setOffline(true)
    await choose(page, file('letter.txt', 'Dear all'))
    await uploads(page).getByText('Carport cannot be reached').waitFor()
    await look(page, 'offline')
    await page.context().setOffline(false)
    await button(page, 'Retry: letter.txt').click()
    await row(page, 'letter.txt').getByRole('link').waitFor()
  })

  test('leaving during an upload asks first; adding the file again sends only the missing part, and says so', async () => {
    const { page } = await site.signIn()
    const film = onDisk({ 'film.mp4': randomBytes(6 * MiB) })('film.mp4')
    const sent = []
    await page.route('**', (route) => {
      if (route.request().method() !== 'PUT') return route.continue()
      if (sent.push(route.request()) !== 2) return route.continue()
    })
    const arrived = page.waitForResponse((answer) => answer.request().method() === 'PUT')
    await choose(page, film)
    await arrived
    await expect.poll(() => sent.length).toBe(2)
    const asked = page.waitForEvent('dialog').then((dialog) => dialog.accept().then(() => dialog.type()))
    await page.reload()
    expect(await asked).toBe('beforeunload')
    await row(page, 'film.mp4').getByText('Not finished').waitFor()
    expect(await button(page, 'Download: film.mp4').count()).toBe(0)
    await look(page, 'unfinished')

    // Either part may have been the first to leave.
    const held = await holdUploads(page)
    await choose(page, film)
    await uploads(page)
      .getByText(/resumed from [15]\sMiB/)
      .waitFor()
    held.end()
    await told(page, 'Stored film.mp4, resuming from')
    expect(held.count()).toBe(1)
    expect(await usage(page)).toBe('6 MiB of 10 MiB used')
  })

  test('cancelling one of two uploads of the same content leaves the other alone', async () => {
    const { page } = await site.signIn()
    const car = randomCar()
    const held = await holdUploads(page)
    await choose(page, [file('one.car', car), file('two.car', car)])
    await expect
      .poll(() =>
        uploads(page)
          .getByText(/Sending/)
          .count(),
      )
      .toBe(2)
    await button(page, 'Cancel: one.car').click()
    await held.end()
    await told(page, 'Stored two.car')
    await page.getByRole('rowheader').getByRole('link').waitFor()
  })

  test('of hundreds of uploads only some are drawn; a download passes them, and one click cancels all', async () => {
    const { page, address } = await site.signIn()
    await choose(page, file('letter.txt', 'Dear all'))
    await told(page, 'Stored letter.txt')
    await holdUploads(page)
    await choose(
      page,
      Array.from({ length: 300 }, (_, index) => file(`${index}.car`, randomCar())),
    )
    await uploads(page).getByText('and 250 more').waitFor()
    expect(String((await download(page, button(page, 'Download: letter.txt'))).bytes)).toBe('Dear all')
    await expect
      .poll(() =>
        uploads(page)
          .getByText(/Sending/)
          .count(),
      )
      .toBe(4)
    await button(page, 'Cancel all').click()
    await heading(page, '300 not finished')
    const reserved = () => site.sql`select reserved::int from upload.accounts where identity = ${`mailto:${address}`}`
    await expect.poll(reserved).toEqual([{ reserved: 0 }])
  })

  test('the list is paged, newest first, and searched over all devices; an emptied page gives way', async () => {
    const { page, address } = await site.signIn()
    const laptop = await site.joinFromNode(address, 2)
    await laptop.add(new File(['first'], 'oldest.txt'))
    await Promise.all(Array.from({ length: 49 }, (_, index) => laptop.add(new File([address], `${index}.txt`))))
    await choose(page, file('newest.txt', 'last'))
    await link(page, 'newest.txt').waitFor()
    expect(await firstName(page)).toBe('newest.txt')
    expect(await page.getByRole('rowheader').count()).toBe(25)

    await page.getByRole('searchbox').fill('EST.')
    await expect
      .poll(() => page.getByRole('rowheader').getByRole('link').allInnerTexts())
      .toEqual(['newest.txt', 'oldest.txt'])
    await page.getByRole('searchbox').fill('%')
    await page.getByText('No name matches “%”.').waitFor()
    await look(page, 'search-empty')
    await page.getByRole('searchbox').clear()
    await page.getByText('Page 1').waitFor()

    for (const number of [2, 3]) {
      await button(page, 'Older').click()
      await page.getByText(`Page ${number}`).waitFor()
    }
    expect(await firstName(page)).toBe('oldest.txt')
    expect(await button(page, 'Older').isDisabled()).toBe(true)
    await look(page, 'last-page')
    await button(page, 'Remove: oldest.txt').click()
    await agree(page, 'Remove')
    await page.getByText('Page 2').waitFor()
    await button(page, 'Newer').click()
    await row(page, 'newest.txt').waitFor()
  })

  test('names stay text, however long or odd', async () => {
    const { page, address } = await site.signIn({ address: `${'long'.repeat(15)}@${'domain'.repeat(10)}.org` })
    const laptop = await site.joinFromNode(address, 2)
    const odd = ['<img src=x onerror=alert(1)>', 'W'.repeat(255), 'Übersicht 📎.pdf', 'bill\u202efdp.exe', undefined]
    for (const name of odd) await laptop.add(new Blob([randomBytes(20)]), { name })
    await page.reload()
    await row(page, 'Unnamed').waitFor()
    expect(await page.getByRole('rowheader').getByRole('link').allInnerTexts()).toEqual(
      [...odd.slice(0, 3), 'bill\ufffdfdp.exe', 'Unnamed'].reverse(),
    )
    await look(page, 'names')
    await button(page, `Remove: ${odd[1]}`).click()
    await look(page, 'remove-long')
  })

  test('a download can be cancelled and retried, and bytes that do not match their CID are not saved', async () => {
    const { page } = await site.signIn()
    await page.getByRole('radio', { name: 'Public' }).check()
    await choose(page, file('letter.txt', 'Dear all'))
    await page.route(
      '**/car/*',
      (route) => route.fulfill({ body: 'Other bytes', headers: { 'access-control-allow-origin': '*' } }),
      { times: 1 },
    )
    await page.route('**/car/*', () => {}, { times: 1 })
    await Promise.all([page.waitForRequest('**/car/*'), button(page, 'Download: letter.txt').click()])
    await button(page, 'Cancel: letter.txt').click()
    await button(page, 'Retry: letter.txt').click()
    expect(await alertOf(page)).toContain('What arrived does not match its CID')
    await look(page, 'download-failed')
    expect(String((await download(page, button(page, 'Retry: letter.txt'))).bytes)).toBe('Dear all')
  })

  test('a damaged item says so in the list and on its page, until it is added again', async () => {
    const { page, address } = await site.signIn()
    const report = file('report.txt', `Report of ${address}`)
    await store(page, report)
    const blob = readdirSync(join(site.stack.dataDir, 'blobs'), { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map(({ parentPath, name }) => join(parentPath, name))
      .find((path) => readFileSync(path).includes(report.buffer))
    writeFileSync(blob, readFileSync(blob, 'latin1').replace('Report', 'Resort'), 'latin1')

    await skipPauses(page)
    await button(page, 'Download: report.txt').click()
    await row(page, 'report.txt').getByText('Damaged. Add it again to repair it.').waitFor()
    expect(await alertOf(page)).toContain('The stored copy is damaged.')
    await look(page, 'damaged')
    await link(page, 'report.txt').click()
    await page.getByText('The stored copy of this is damaged').waitFor()
    await page.goBack()
    await choose(page, report)
    await told(page, 'Repaired report.txt.')
    expect(await row(page, 'report.txt').innerText()).not.toContain('Damaged')
    expect((await download(page, button(page, 'Retry: report.txt'))).bytes).toEqual(report.buffer)
  })
})
