import { randomBytes } from 'node:crypto'
import { mkdirSync } from 'node:fs'
import { afterAll, describe, expect, test } from 'vitest'
import { hasChromium } from '#test/needs'
import { startResolver } from '#test/resolver'
import {
  agree,
  alertOf,
  button,
  choose,
  clipboard,
  download,
  drop,
  file,
  heading,
  holdUploads,
  link,
  look,
  newAddress,
  onDisk,
  told,
  useSite,
} from './browser.ts'
import { folderOf } from './samples.ts'

const entries = (page) => page.getByRole('region', { name: 'Contents' }).getByRole('link').allInnerTexts()
const version = (page, number: number) => page.getByRole('listitem').filter({ has: link(page, `Version ${number}`) })
const textAt = async (url: string) => (await fetch(url)).text()

async function changesOf(client, from: string | undefined, to: string) {
  const changes = []
  for await (const { change, path } of client.projects.diff(from, to)) changes.push(`${change} ${path}`)
  return changes.sort()
}

describe.runIf(hasChromium())('projects', () => {
  let dns: Awaited<ReturnType<typeof startResolver>>
  const site = useSite(async () => {
    dns = await startResolver()
    return { CARPORT_QUOTA_BYTES: '10MiB', CARPORT_DNS_SERVERS: dns.address }
  })
  afterAll(() => dns?.stop())

  /** A signed-in browser on the page of a project, which another device has pushed once for each of `versions`. */
  async function openProject(name: string, ...versions: Record<string, string>[]) {
    const { page, address } = await site.signIn()
    const laptop = await site.joinFromNode(address, 2)
    for (const files of versions) await laptop.projects.push(folderOf(files), name)
    await link(page, 'Projects').click()
    await link(page, name).click()
    await heading(page, name)
    return { page, address, laptop }
  }

  test('a dropped folder becomes a project, and each upload and deletion a version', async () => {
    const { page, address } = await site.signIn()
    const laptop = await site.joinFromNode(address, 2)
    const at = onDisk({
      'Café Site/index.html': '<link rel="stylesheet" href="/assets/site.css"><h1>Menu</h1>',
      'Café Site/assets/site.css': 'h1 { color: rgb(1, 2, 3) }',
      'Café Site/assets/photo.jpg': randomBytes(2 ** 20),
      'Café Site/.carportignore': '*.log',
      'Café Site/.env': 'secret',
      'Café Site/build.log': '',
      'huge/film.mp4': randomBytes(10 * 2 ** 20),
    })
    mkdirSync(at('Café Site/drafts'))
    await link(page, 'Projects').click()
    await page.getByText('You have no projects yet.').waitFor()
    await drop(page, [at('Café Site')])
    expect(await page.getByLabel('Name', { exact: true }).inputValue()).toBe('cafe-site')
    await page.getByLabel('Name', { exact: true }).fill('Café')
    await button(page, 'Create project').click()
    expect(await alertOf(page)).toContain('1 to 63 lowercase letters')
    await look(page, 'project-new')
    await page.getByLabel('Name', { exact: true }).fill('cafe')
    await agree(page, 'Create project')
    await told(page, 'Made version 1 of cafe, sending 1 MiB. Left out: .env, build.log.')
    await expect.poll(() => entries(page)).toEqual(['assets', 'drafts', '.carportignore', 'index.html'])
    expect(await laptop.projects.get('cafe')).toMatchObject({ version: 1, private: true })
    expect(await page.title()).toBe('Private project · Carport')
    await look(page, 'project')

    await link(page, 'index.html').click()
    const menu = page.frameLocator('iframe.preview').getByText('Menu')
    await expect.poll(() => menu.evaluate((title) => getComputedStyle(title).color)).toBe('rgb(1, 2, 3)')
    await look(page, 'project-preview')
    await page.goBack()

    await link(page, 'assets').click()
    await link(page, 'photo.jpg').waitFor()
    await choose(page, [file('site.css', 'h1 {}'), file('print.css', 'p {}')], 'Upload files')
    await page.getByLabel('Message').fill('Plainer <b>styles</b>')
    await agree(page, 'Upload')
    await told(page, 'Made version 2 of cafe')
    expect(await changesOf(laptop, 'cafe@1', 'cafe@2')).toEqual(['added assets/print.css', 'changed assets/site.css'])
    await button(page, 'Delete: print.css').click()
    await agree(page, 'Delete')
    await told(page, 'Deleted print.css in version 3.')
    await expect.poll(() => entries(page)).toEqual(['photo.jpg', 'site.css'])

    await link(page, 'cafe@3').click()
    await link(page, 'drafts').waitFor()
    await drop(page, [at('Café Site')])
    await page.getByLabel('Replace all of cafe with its contents').check()
    await look(page, 'project-upload')
    await agree(page, 'Upload')
    await told(page, 'Made version 4 of cafe')
    expect(await changesOf(laptop, 'cafe@1', 'cafe@4')).toEqual([])

    await choose(page, at('huge'), 'Choose folder')
    await agree(page, 'Upload')
    expect(await alertOf(page)).toMatch(/over the quota\. The push needs 10\.0 MiB/)
    await button(page, 'Dismiss: huge to cafe').click()

    await link(page, 'History').click()
    await button(page, 'Changes: version 2').click()
    await version(page, 2).getByText('Compared with version 1').waitFor()
    expect(await version(page, 2).innerText()).toMatch(
      new RegExp(`Plainer <b>styles</b>\\s+${address} .*Added\\s+assets/print.css\\s+Changed\\s+assets/site.css`, 's'),
    )
    await look(page, 'project-history')
    await link(page, 'assets/print.css').click()
    await page.getByText('p {}').waitFor()
    await page.getByText('This is version 2, which is not current.').waitFor()
    expect(await button(page, 'Delete').count()).toBe(0)
    expect(String((await download(page, button(page, 'Download'))).bytes)).toBe('p {}')
    await look(page, 'project-old')

    await link(page, 'Projects').first().click()
    await page.getByText('Version 4 · 4 versions kept').waitFor()
    await page.getByText(/^Projects take 1\sMiB$/).waitFor()
    await look(page, 'projects')
  })

  test('versions are promoted, rolled back, shared and removed, and the project is published, renamed and restored', async () => {
    const { page, laptop } = await openProject(
      'blog',
      ...['one', 'two', 'three'].map((text) => ({ 'index.html': text })),
    )
    const current = async () => (await laptop.projects.get('blog')).version

    await button(page, 'Share').click()
    await page.getByLabel('The link opens').selectOption('Whichever version is current')
    await look(page, 'project-share')
    await button(page, 'Make link').click()
    const shared = await page.getByLabel('Share link', { exact: true }).inputValue()
    await page.getByText('The link above').waitFor()
    await agree(page, 'Done')

    await link(page, 'History').click()
    await button(page, 'Make current: version 1').click()
    await agree(page, 'Make current')
    expect([await current(), await textAt(shared)]).toEqual([1, 'one'])
    await button(page, 'Roll back').click()
    await agree(page, 'Roll back')
    expect([await current(), await textAt(shared)]).toEqual([3, 'three'])
    await button(page, 'Share: version 3').click()
    await page.getByRole('button', { name: 'End link' }).click()
    await page.getByText('None yet.').waitFor()
    await agree(page, 'Done')
    expect((await fetch(shared)).status).toBe(404)

    const zip = await download(page, button(page, 'Download zip: version 2'))
    expect([zip.name, zip.bytes.includes('blog@2/index.html')]).toEqual(['blog@2.zip', true])
    await button(page, 'Remove: version 2').click()
    await agree(page, 'Remove')
    await button(page, 'Restore: version 2').click()
    await link(page, 'Version 2').waitFor()

    await link(page, 'Settings').click()
    await button(page, 'Make public').click()
    await page.getByText('This publishes 3 versions').waitFor()
    await agree(page, 'Make public')
    await button(page, 'Change').click()
    await page.getByRole('combobox').selectOption('A number of versions')
    await page.getByRole('textbox').fill('1')
    await look(page, 'project-keep')
    await agree(page, 'Save')
    await button(page, 'Rename').click()
    await page.getByRole('textbox').fill('journal')
    await agree(page, 'Rename')
    await heading(page, 'journal')
    await look(page, 'project-settings')
    const project = await laptop.projects.get('journal')
    expect(project).toMatchObject({ keepCount: 1, versions: 2, url: expect.stringContaining(project.id) })

    await link(page, 'Address').click()
    await link(page, project.url).waitFor()
    await page.getByLabel('Add a domain').fill('https://WWW.Example.test/')
    await button(page, 'Add').click()
    expect(await alertOf(page)).toContain('_dnslink.www.example.test has no TXT record')
    await look(page, 'domain-records')
    const record = []
    for (const part of ['Name', 'Value']) {
      await button(page, `Copy ${part}: TXT record`).click()
      await told(page, `Copied the ${part}`)
      record.push(await clipboard(page))
    }
    dns.txt.set(...record)
    await button(page, 'Add').click()
    await page
      .getByRole('listitem')
      .filter({ hasText: 'www.example.test' })
      .getByText(/^Active/)
      .waitFor()
    await look(page, 'domains')
    expect(await laptop.domains.list(project.id)).toMatchObject([{ host: 'www.example.test', state: 'active' }])
    await button(page, 'Remove: www.example.test').click()
    await agree(page, 'Remove')
    expect(await laptop.domains.list(project.id)).toEqual([])

    await link(page, 'Settings').click()
    await button(page, 'Remove').click()
    await agree(page, 'Remove')
    await page.getByText('You have no projects yet.').waitFor()
    await link(page, 'Trash').click()
    await button(page, 'Restore project: journal').waitFor()
    await look(page, 'project-trash')
    await button(page, 'Restore project: journal').click()
    await page.getByText('The trash is empty.').waitFor()
    expect(await textAt(`${site.stack.uploadUrl}/ipns/${project.id}/`)).toBe('three')
  })

  test('a member in another browser reads, then writes, is removed, and leaves', async () => {
    const { page, address, laptop } = await openProject('survey', { 'a.csv': '1,2' })
    const [bob, { id }] = [newAddress('bob'), await laptop.projects.get('survey')]
    const { page: his } = await site.signIn({ address: bob })
    const lookAgain = () => his.evaluate(() => dispatchEvent(new Event('focus')))

    await link(page, 'Members').click()
    await button(page, 'Add member').click()
    await page.getByLabel('Email address').fill('bob')
    await button(page, 'Add').click()
    expect(await alertOf(page)).toMatch(/email address/i)
    await page.getByLabel('Email address').fill(bob)
    await look(page, 'member-add')
    await agree(page, 'Add')
    await look(page, 'members')

    await link(his, 'Projects').click()
    await his.getByRole('region', { name: 'Shared with me' }).getByText(`From ${address} · You can read`).waitFor()
    await look(his, 'shared-with-me')
    await link(his, 'survey').click()
    await link(his, 'a.csv').waitFor()
    const controls = [button(his, 'Choose files'), button(his, 'Delete: a.csv'), link(his, 'Settings')]
    expect(await Promise.all(controls.map((control) => control.count()))).toEqual([0, 0, 0])

    await button(page, `Change role: ${bob}`).click()
    await page.getByLabel('Can write').check()
    await agree(page, 'Save')
    await lookAgain()
    const stalled = await holdUploads(his)
    await choose(his, file('b.csv', '3,4'))
    await agree(his, 'Upload')
    await expect.poll(stalled.count).toBe(1)
    await look(his, 'project-stalled')
    await button(his, 'Cancel: b.csv to survey').click()
    await expect.poll(async () => (await laptop.account()).reserved).toBe(0)
    stalled.end()
    expect(await laptop.projects.get(id)).toMatchObject({ version: 1 })
    await button(his, 'Retry: b.csv to survey').click()
    await link(his, 'b.csv').waitFor()
    await link(page, 'History').click()
    await version(page, 2).getByText(bob).waitFor()

    await link(page, 'Members').click()
    await button(page, `Remove: ${bob}`).click()
    await agree(page, 'Remove')
    await lookAgain()
    await heading(his, 'Project not found')
    expect(await his.getByText('a.csv').count()).toBe(0)

    await laptop.members.add(id, bob)
    await lookAgain()
    await link(his, 'Members').click()
    await button(his, 'Leave').click()
    await agree(his, 'Leave')
    await heading(his, 'Projects')
    expect(await laptop.members.list(id)).toEqual([])
  })
})
