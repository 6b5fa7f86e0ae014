import { exec } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { generatePrivateKey, privateKeyToAccount } from 'viem/accounts'
import { describe, expect, test } from 'vitest'
import { connect } from '#client'
import { hasChromium } from '#test/needs'
import { admin } from '#test/operator'
import { scratchFolder } from '#test/scratch'
import {
  agree,
  alertOf,
  button,
  clipboard,
  file,
  heading,
  link,
  look,
  store,
  stored,
  told,
  useSite,
} from './browser.ts'

async function makeToken(page, name: string) {
  await page.getByLabel('Name', { exact: true }).fill(name)
  await button(page, 'Make token').click()
  return page.getByRole('textbox', { name: 'Token' }).inputValue()
}

describe.runIf(hasChromium())('other ways in', () => {
  const site = useSite(async () => ({ CARPORT_WALLET_QUOTA_BYTES: '1MiB' }))

  test('a token is shown once, its curl line works within its budget, and another device revokes it', async () => {
    const { page, address } = await site.signIn()
    await link(page, 'Tokens').click()
    await page.getByText('There are no tokens').waitFor()
    await button(page, 'New token').click()
    await button(page, 'Make token').click()
    expect(await alertOf(page)).toContain('Give the token a name')
    await page.getByLabel('Read private files').check()
    await page.getByLabel('Budget', { exact: true }).fill('0.5')
    await look(page, 'new-token')
    const token = await makeToken(page, 'Deploys')
    await button(page, 'Copy: Add with curl').click()
    await button(page, 'Copied: Add with curl').waitFor()
    await look(page, 'token')
    const line = await clipboard(page)
    const readLine = await page.getByLabel('Read with curl', { exact: true }).inputValue()
    await agree(page, 'Done')
    expect(await page.evaluate(() => document.body.innerHTML + JSON.stringify(localStorage))).not.toContain(token)

    const cwd = scratchFolder()
    async function curl(size: number, command = line) {
      writeFileSync(join(cwd, 'photo.jpg'), randomBytes(size))
      return JSON.parse((await promisify(exec)(command, { cwd, env: { PATH: process.env.PATH } })).stdout)
    }
    expect(await curl(300 * 1024)).toMatchObject({ name: 'photo.jpg' })
    expect(await curl(300 * 1024)).toMatchObject({ can: 'error/quota' })
    const job = await connect({ token })
    const [{ link: cid }] = (await job.list()).items
    await expect(job.remove(cid)).rejects.toMatchObject({ code: 'unauthorized' })

    await link(page, 'Files').click()
    const shown = await page.locator('.cid').innerText()
    expect(await curl(1, readLine.replace('"CID"', `"${shown}"`))).toMatchObject({ can: 'ok/read', link: String(cid) })
    expect(await curl(1, readLine.replace('"CID"', '"bafkqaaa"'))).toMatchObject({ can: 'error/not-found' })

    const { page: other } = await site.signIn({ address, nth: 2 })
    await link(other, 'Tokens').click()
    await other.getByText(/300\sKiB of 512\sKiB used/).waitFor()
    await look(other, 'tokens')
    await button(other, 'Revoke: Deploys').click()
    await agree(other, 'Revoke')
    await other.getByText('There are no tokens').waitFor()
    expect(await curl(1)).toMatchObject({ can: 'error/revoked' })
  })

  test('a token has the reach that was chosen, and Activity and an item show what it did', async () => {
    const { page, address } = await site.signIn()
    const laptop = await site.joinFromNode(address, 2)
    await laptop.add(new File(['mine'], 'taxes.txt'), { private: true })
    await laptop.projects.push(new File(['one'], 'a.txt'), 'blog/a.txt')
    await laptop.delegate({ token: true, name: 'Old', can: ['store/list'] })
    async function make(name: string, reach: string, ...abilities: string[]) {
      await button(page, 'New token').click()
      for (const label of [reach, ...abilities]) await page.getByLabel(label, { exact: true }).check()
      if (reach === 'One project') await page.getByRole('combobox', { name: 'Project' }).selectOption('blog')
      await look(page, `reach-${name}`)
      const client = await connect({ token: await makeToken(page, name) })
      await agree(page, 'Done')
      return client
    }
    await link(page, 'Tokens').click()
    const own = await make('Shop', 'Only what it adds', 'List files')
    const whole = await make('Backup', 'The whole account', 'List files', 'Read the activity')
    const ci = await make('CI', 'One project')
    for (const text of ['Reaches only what it adds', 'Reaches the whole account', 'Reaches only the project blog']) {
      await page.getByText(text).waitFor()
    }
    await page.getByText(`Sees only the files of device ${laptop.did.slice(-6)}`).waitFor()
    await look(page, 'reaches')

    const photo = new File(['photo'], 'photo.txt')
    const { link: cid } = await own.add(photo, { meta: { user: '<b>42</b>', note: 'long'.repeat(30) } })
    const names = async (client) => (await client.list()).items.map(({ name }) => name)
    expect([await names(own), await names(whole)]).toEqual([['photo.txt'], ['photo.txt', 'taxes.txt']])
    const { id } = await laptop.projects.get('blog')
    expect(await ci.projects.push(new File(['two'], 'a.txt'), `${id}/a.txt`)).toMatchObject({ version: 2 })
    await link(page, 'Activity').click()
    const entry = (text: string) => page.getByRole('listitem').filter({ hasText: text }).innerText()
    expect(await entry('Added photo.txt')).toMatch(/by the token Shop.*<b>42<\/b>/s)
    expect(await entry('Pushed version 2 of blog')).toContain('by the token CI')
    await look(page, 'activity')

    await page.evaluate((hash) => location.assign(hash), `#files/${cid}`)
    await heading(page, 'Metadata')
    await look(page, 'meta')
    await whole.add(photo, { meta: { user: '7' } })
    await page.reload()
    await heading(page, 'Added more than once')
    await look(page, 'additions')
  })

  test('a wallet signs in two browsers, and lets the older unlink the newer; a refusal is explained', async () => {
    const wallet = privateKeyToAccount(generatePrivateKey())
    async function openWithWallet() {
      const page = await site.open()
      await button(page, 'Sign in with a wallet').click()
      expect(await alertOf(page)).toContain('This browser has no wallet')
      await page.exposeFunction(
        'personalSign',
        (raw, address) => address === wallet.address && wallet.signMessage({ message: { raw } }),
      )
      await page.evaluate((address) => {
        let asked = 0
        globalThis.ethereum = {
          async request({ method, params }) {
            if (method === 'eth_requestAccounts') return [address]
            if (method !== 'personal_sign') throw { code: 4200, message: 'Unsupported' }
            if (++asked === 1) throw { code: 4001, message: 'User rejected the request.' }
            return personalSign(...params)
          },
        }
      }, wallet.address)
      await button(page, 'Sign in with a wallet').click()
      await page.getByText('declined in the wallet').waitFor()
      await look(page, 'wallet')
      await button(page, 'Sign in with a wallet').click()
      await heading(page, 'Files')
      return page
    }

    const page = await openWithWallet()
    await page.getByText(wallet.address.toLowerCase()).waitFor()
    await store(page, file('diary.txt', wallet.address))
    const newer = await openWithWallet()
    await link(newer, 'diary.txt').waitFor()
    await link(page, 'Devices').click()
    await button(page, `Unlink: Device ${(await stored(newer)).did.slice(-6)}`).click()
    await agree(page, 'Unlink')
    await page.getByText('1 unlinked device').waitFor()
  })

  test.each([[[]], [['--stolen']]])('an open page and a reloaded one go on after `admin rotate` %j', async (flags) => {
    const { page, address } = await site.signIn()
    await store(page, file('before.txt', address))
    const info = async () => (await fetch(`${site.stack.uploadUrl}/info`)).json()
    const { did } = await info()
    expect(await admin(site.stack.env, 'rotate', ...flags)).toMatchObject({ code: 0 })
    await site.stack.restart()
    expect((await info()).formerDids).toContain(did)

    for (const name of ['open', 'reloaded']) {
      await store(page, file(`${name}.txt`, address))
      await link(page, 'Tokens').click()
      await button(page, 'New token').click()
      await (await connect({ token: await makeToken(page, name) })).add(new File([name], `by-${name}.txt`))
      await agree(page, 'Done')
      await link(page, 'Files').click()
      await button(page, `Remove: by-${name}.txt`).click()
      await agree(page, 'Remove')
      await told(page, `Removed by-${name}.txt`)
      await page.reload()
    }
  })
})
