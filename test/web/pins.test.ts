import { describe, expect, test } from 'vitest'
import { bitswapPeer, dagOf } from '#test/bitswap-peer'
import { randomBlocks } from '#test/blocks'
import { hasChromium } from '#test/needs'
import { alertOf, button, look, row, useSite } from './browser.ts'

describe.runIf(hasChromium())('adding by CID', () => {
  const site = useSite(async () => ({ CARPORT_FETCH: 'true', CARPORT_ALLOW_NETWORKS: '127.0.0.1/32' }))

  test('a pin shows on every device while it is fetched, then as a file; a failed one shows its cause', async () => {
    const { page, address } = await site.signIn()
    const { cid, blocks } = dagOf(randomBlocks(2, 50_000))
    const peer = await bitswapPeer(blocks.slice(0, 2))
    async function add(cid: string, name: string) {
      await page.getByLabel('CID', { exact: true }).fill(cid)
      await page.getByLabel('Name (optional)').fill(name)
      await page.getByLabel('Address of a node').fill(peer.address)
      await button(page, 'Add as public').click()
    }

    await button(page, 'Add by CID').click()
    await add('holiday', 'film')
    expect(await alertOf(page)).toContain('not a CID')
    await look(page, 'pin-dialog')
    await add('baf4bcfgio3hovkftaer3yx6jsnm6navhg4yimwi', 'repository')
    await page.getByText(/Failed.*git-raw/).waitFor()
    await button(page, 'Add by CID').click()
    await add(cid, 'film')
    await page.getByText(/Fetching, 49.*so far/).waitFor()
    await look(page, 'pins')

    const { page: other } = await site.signIn({ address, nth: 2 })
    await button(other, 'Cancel: film').waitFor()
    peer.hold(blocks)
    for (const each of [page, other]) await row(each, 'film').waitFor()
    await button(page, 'Dismiss: repository').click()
    await page.getByRole('region', { name: 'Added by CID' }).waitFor({ state: 'detached' })
  })
})
