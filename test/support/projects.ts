// Projects on a `testUpload()` service, by their operations alone.
import { expect } from 'vitest'
import { packVersion, sectionHeader } from '#dag'
import { encodeCar } from '#protocol'
import { contentOf } from './keys.ts'
import { put } from './upload.ts'

/** Text and bytes are files, and objects are folders. */
const nodeOf = (value) =>
  typeof value === 'string' || value instanceof Uint8Array
    ? { type: 'file', file: new Blob([value]) }
    : { type: 'folder', list: () => Object.entries(value).map(([name, child]) => ({ name, ...nodeOf(child) })) }

/** The root of a tree, and its distinct blocks. */
export async function treeOf(tree) {
  const blocks = new Map()
  const onBlock = ({ cid, bytes }) => blocks.set(String(cid), { cid, bytes: Buffer.from(bytes) })
  const { cid: root } = await packVersion(nodeOf(tree), { onBlock })
  return { root, blocks: [...blocks.values()] }
}

export const packOf = (blocks) => contentOf(encodeCar([], blocks))

/** What blocks take in a CAR. */
export const bytesInCar = (blocks) =>
  blocks.reduce((sum, { cid, bytes }) => sum + sectionHeader(cid, bytes.length).length + bytes.length, 0)

/** What `user`, or anything else that has its `run`, can do with the project of this ID. */
export function projectOf(user, id) {
  const run = (verb, fields = {}) =>
    ((verb === 'read' && user.runBriefly) || user.run)(`project/${verb}`, { project: id, ...fields })

  /** Add, PUT, and Add again. The answer is the last one, or the refusal. */
  async function upload(blocks) {
    const { link, size, bytes } = packOf(blocks)
    const added = await run('add', { link, size })
    if (added.can !== 'need/upload') return added
    // It is 404 if the same pack has arrived meanwhile.
    expect([200, 404]).toContain((await put(added.to, bytes)).status)
    return run('add', { link, size })
  }

  /** Uploads the blocks that the project lacks, and pushes. */
  async function push(tree, fields = {}) {
    const { root, blocks } = await treeOf(tree)
    const asked = await run('missing', { blocks: blocks.map(({ cid }) => cid) })
    if (asked.can !== 'ok/missing') return asked
    const added = asked.missing.length > 0 ? await upload(asked.missing.map((at) => blocks[at])) : undefined
    return added && added.can !== 'ok/add' ? added : run('push', { root, ...fields })
  }
  return { id, run, upload, push }
}

export async function newProject(user, fields = {}) {
  const created = await user.run('project/create', { name: 'data', ...fields })
  expect(created).toMatchObject({ can: 'ok/project' })
  return projectOf(user, created.id)
}
