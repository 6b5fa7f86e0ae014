import { randomBytes } from 'node:crypto'
import { CID } from 'multiformats/cid'
import { describe, expect, test } from 'vitest'
import { pack } from '#client'
import { linkOfCar } from '#test/cars'
import { hasChromium } from '#test/needs'
import {
  agree,
  alertOf,
  button,
  clipboard,
  download,
  file,
  heading,
  link,
  look,
  store,
  told,
  useSite,
} from './browser.ts'
import { folderOf, pdf, png, wav, webm } from './samples.ts'

const shown = (page, selector: string, property: string) =>
  expect.poll(() => page.locator(selector).evaluate((element, name) => element[name], property))

describe.runIf(hasChromium())('opening what is stored', () => {
  const site = useSite()

  test('private pictures, video, audio, PDF and text have a preview, and other files say that they have none', async () => {
    const { page } = await site.signIn()
    const picture = file('picture.png', png(640, 360))
    const text = '<b>Übersicht</b>\n'.repeat(20_000)
    const others = { 'film.webm': await webm(page), 'song.wav': wav(2), 'report.pdf': pdf('Annual report') }
    const rest = {
      ...others,
      'notes.txt': text,
      'windows.txt': Buffer.from('\ufeffCafé €', 'utf16le'),
      'old.txt': Buffer.from('Größe', 'latin1'),
      'data.bin': randomBytes(99).fill(0, 0, 9),
      'broken.png': 'No picture',
    }
    await store(page, picture, ...Object.entries(rest).map(([name, content]) => file(name, content)))
    async function open(name: string) {
      await link(page, 'Files').last().click()
      await link(page, name).click()
      await heading(page, name)
    }

    await open('picture.png')
    await shown(page, 'main img', 'naturalWidth').toBe(640)
    await look(page, 'picture')
    const { root, link: cid } = await pack(new File([picture.buffer], picture.name))
    await page.getByText(String(root)).waitFor()
    await button(page, 'Copy CAR CID: picture.png').click()
    await told(page, 'Copied')
    expect(await clipboard(page)).toBe(String(cid))
    expect(linkOfCar((await download(page, button(page, 'Download CAR: picture.png'))).bytes)).toBe(String(cid))

    await open('film.webm')
    await shown(page, 'video', 'videoWidth').toBe(64)
    await look(page, 'video')
    await open('song.wav')
    await shown(page, 'audio', 'duration').toBe(2)
    await look(page, 'audio')
    await open('report.pdf')
    // Chromium's viewer, which it does not start in a frame that is sandboxed.
    await expect.poll(() => page.frames().some((frame) => frame.url().startsWith('chrome-extension:'))).toBe(true)
    await look(page, 'pdf')
    await open('notes.txt')
    await page.getByText('only its beginning').waitFor()
    expect(text.startsWith(await page.locator('pre').textContent())).toBe(true)
    await look(page, 'text')
    await open('windows.txt')
    expect(await page.locator('pre').textContent()).toBe('Café €')
    await open('old.txt')
    expect(await page.locator('pre').textContent()).toBe('Größe')
    await open('broken.png')
    await page.getByText('could not show it').waitFor()
    await open('data.bin')
    await page.getByText('There is no preview').waitFor()

    await button(page, 'Remove').click()
    await agree(page, 'Remove')
    await heading(page, 'Files')
  })

  test('a folder is browsed, also after a reload, and comes as a zip; a large file is checked', async () => {
    const { page, address } = await site.signIn()
    const laptop = await site.joinFromNode(address, 2)
    const many = Object.fromEntries(Array.from({ length: 210 }, (_, index) => [`many/${index}.txt`, `${index}`]))
    const odd = 'a #1?%20.txt'
    const files = { 'index.html': '<h1>Welcome</h1>', [`docs/${odd}`]: address, ...many }
    const { link: cid, url } = await laptop.add(folderOf(files), { name: 'site' })
    const film = randomBytes(33 * 2 ** 20)
    await laptop.add(new File([film], 'film.mp4'), { private: true })
    await page.reload()

    const saved = await download(page, button(page, 'Download: film.mp4'))
    expect([saved.name, saved.bytes.equals(film)]).toEqual(['film.mp4', true])

    // A browser that cannot hold the download offers the gateway's own.
    await page.evaluate(() => {
      Response.prototype.blob = () => Promise.reject(new TypeError('Failed to fetch'))
    })
    await button(page, 'Download: film.mp4').click()
    await button(page, 'Download unchecked: film.mp4').waitFor()
    await look(page, 'unchecked')
    const unchecked = await download(page, button(page, 'Download unchecked: film.mp4'))
    expect([unchecked.name, unchecked.bytes.equals(film)]).toEqual(['film.mp4', true])
    await page.reload()

    const zip = await download(page, button(page, 'Download: site'))
    expect([zip.name, String(zip.bytes.subarray(0, 2)), zip.bytes.includes(`docs/${odd}`)]).toEqual([
      'site.zip',
      'PK',
      true,
    ])

    await link(page, 'site').click()
    const entries = page.getByRole('region', { name: 'Contents' }).getByRole('link')
    await expect.poll(() => entries.allInnerTexts()).toEqual(['docs', 'many', 'index.html'])
    await look(page, 'folder')
    await link(page, 'index.html').click()
    await page.frameLocator('main iframe').getByText('Welcome').waitFor()
    await look(page, 'page')
    await page.goBack()
    await link(page, 'many').click()
    await button(page, 'Show more').click()
    await expect.poll(() => entries.count()).toBe(210)
    await link(page, 'site').click()
    await link(page, 'docs').click()
    await link(page, odd).click()
    await button(page, 'Copy link').click()
    await told(page, 'Copied')
    expect(await clipboard(page)).toBe(`${url.replace(/\/$/, '')}/docs/${encodeURIComponent(odd)}`)

    await laptop.update(cid, { private: true })
    await page.reload()
    await page.locator('pre').getByText(address).waitFor()
    await page.route(/dag-scope=/, async (route) => {
      const response = await route.fetch()
      const body = await response.body()
      if (route.request().url().includes('dag-scope=entity')) body[body.length - 1] ^= 1
      await route.fulfill({ response, body })
    })
    await button(page, 'Download').click()
    expect(await alertOf(page)).toContain('does not match its CID')
    await page.unrouteAll()
    const inner = await download(page, button(page, 'Download'))
    expect([inner.name, String(inner.bytes)]).toEqual([expect.stringMatching(/^a #1.%20\.txt$/), address])

    await laptop.remove(cid)
    await page.reload()
    expect(await alertOf(page)).toBe('This is no longer stored here.')
    await look(page, 'gone')
  })

  test('what cannot be opened says why and is downloaded, as is all with the gateway off', async () => {
    const { page, address } = await site.signIn()
    const bytes = new Blob([address])
    const raw = Buffer.from(address)
    await (await site.joinFromNode(address, 2)).add({
      link: CID.parse(linkOfCar(raw)),
      size: bytes.size,
      name: 'junk',
      parts: [bytes],
    })
    await page.getByRole('radio', { name: 'Public' }).check()
    await store(page, file('letter.txt', address))
    await link(page, 'junk').click()
    await page.getByText('not a valid CAR').waitFor()
    await look(page, 'unopenable')
    expect((await download(page, button(page, 'Download'))).bytes).toEqual(raw)

    await site.stack.stop()
    await site.stack.start({ CARPORT_GATEWAY: 'false' })
    await link(page, 'Files').last().click()
    await page.reload()
    await link(page, 'letter.txt').click()
    await page.getByText('has its gateway off').waitFor()
    expect(await button(page, 'Copy link').count()).toBe(0)
    const letter = await download(page, button(page, 'Download'))
    expect([letter.name, String(letter.bytes)]).toEqual(['letter.txt', address])
  })
})
