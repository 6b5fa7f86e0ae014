import { expect, test } from 'vitest'
import { PROJECT_ABILITIES } from '#protocol'
import { newKey } from '#test/keys'
import { newProject, projectOf } from '#test/projects'
import { testUpload } from '#test/upload'
import { deleteAccount, findAccount } from '../../admin/index.ts'

async function group(options = {}) {
  const upload = await testUpload(options)
  const [ann, bob] = [await upload.join(), await upload.join()]
  const data = await newProject(ann)
  await data.push({ 'a.txt': 'a' })
  const add = (as, role = undefined) => data.run('member/add', { as, ...(role && { role }) })
  const members = async () =>
    (await data.run('member/list')).items.map(({ as, role, pending }) => [as, role, pending].filter(Boolean))
  const roleOf = async (user) => (await projectOf(user, data.id).run('get')).role
  const notices = async () =>
    (await upload.sql`select payload::text from upload.jobs where kind = 'notice'`).map(
      ({ payload }) => JSON.parse(payload).notice,
    )

  /** A recorded token for the project, as `delegate --project` makes. Gives a function that uses it. */
  async function tokenOf(user) {
    const bearer = await newKey()
    const capabilities = PROJECT_ABILITIES.pull.map((can) => ({ can, with: user.did, project: data.id }))
    const proof = await upload.token(user.key, bearer, capabilities)
    await upload.invoke(user.key, { can: 'account/delegate', with: user.did, ucan: proof.cid }, proof)
    return async () => (await upload.invoke(bearer, capabilities[0], proof)).can
  }
  return { ...upload, ann, bob, data, his: projectOf(bob, data.id), add, members, roleOf, notices, tokenOf }
}

const statusOf = async ({ url }) => (await fetch(`${url}a.txt`)).status

test('a member is an address, with or without an account, and is mailed once', async () => {
  const { ann, bob, data, add, members, roleOf, notices, join, clock } = await group()
  const late = 'mailto:zoe@example.org'
  const common = { can: 'ok/member', with: ann.did, project: data.id, role: 'read', added: clock.time }
  expect([await add(bob.as), await add('mailto:ZOE@Example.org')]).toEqual([
    { ...common, as: bob.as },
    { ...common, as: late },
  ])
  await add(bob.as, 'write')
  await add(bob.as)
  expect(await members()).toEqual([
    [bob.as, 'write'],
    [late, 'read'],
  ])
  expect(await roleOf(await join(late))).toBe('read')
  expect((await notices()).sort((a, b) => a.to.localeCompare(b.to))).toEqual(
    [bob.as, late].map((to) => ({ kind: 'member', to, project: 'data', sender: expect.any(String) })),
  )
  expect([await add(ann.as), await add(late, 'owner'), await add('bob')]).toMatchObject(
    Array(3).fill({ can: 'error/invalid' }),
  )
})

test('only the owner manages members, up to the limit, and no wildcard does', async () => {
  const { ann, bob, data, his, add, join, token, invoke } = await group({ tuning: { members: 2 } })
  const [cat, stranger, bearer] = [await join(), await join(), await newKey()]
  await add(bob.as, 'write')
  await add(cat.as)
  const wildcard = await token(ann.key, bearer, { can: '*', with: ann.did })
  for (const [verb, fields] of [
    ['member/add', { as: stranger.as }],
    ['member/remove', { as: cat.as }],
    ['member/list', {}],
  ]) {
    expect(await his.run(verb, fields)).toMatchObject({ can: 'error/unauthorized' })
    expect(await projectOf(stranger, data.id).run(verb, fields)).toMatchObject({ can: 'error/not-found' })
    const operation = { can: `project/${verb}`, with: ann.did, project: data.id, ...fields }
    expect(await invoke(bearer, operation, wildcard)).toMatchObject({ can: 'error/unauthorized' })
  }
  expect([await add(stranger.as), await add(cat.as, 'write')]).toMatchObject([
    { can: 'error/too-large' },
    { can: 'ok/member' },
  ])
})

test.each([
  ['removed', ({ data, bob }) => data.run('member/remove', { as: bob.as }), undefined],
  ['made a reader', ({ add, bob }) => add(bob.as, 'read'), 'read'],
])(
  'a writer who is %s loses tokens and links on every replica, and does not get them back',
  async (_, demote, role) => {
    const world = await group()
    const { bob, his, add, roleOf, tokenOf, replica } = world
    await add(bob.as, 'write')
    const [useToken, link, other] = [await tokenOf(bob), await his.run('share'), await replica()]
    expect([await useToken(), await statusOf(link)]).toEqual(['ok/project', 200])
    await demote(world)
    expect([await roleOf(other.user(bob)), await statusOf(link)]).toEqual([role, 404])
    await add(bob.as, 'write')
    expect([await useToken(), await statusOf(link)]).toEqual(['error/revoked', 404])
  },
)

test('an old request neither brings a removed member back nor removes one again', async () => {
  const { ann, bob, data, send, add, roleOf } = await group()
  const [adding, removing] = await Promise.all(
    ['add', 'remove'].map((verb) => ann.sign({ can: `project/member/${verb}`, project: data.id, as: bob.as })),
  )
  expect([...(await send(adding)), ...(await send(adding))]).toMatchObject(Array(2).fill({ can: 'ok/member' }))
  await send(removing)
  expect([await send(adding), await roleOf(bob)]).toMatchObject([[{ can: 'error/replayed' }], undefined])
  await add(bob.as)
  await send(removing)
  expect(await roleOf(bob)).toBe('read')
})

test('one who has left is a member again only by accepting, whatever the owner does', async () => {
  const { bob, data, his, add, members, roleOf, notices } = await group()
  await add(bob.as)
  expect(await his.run('member/remove', { as: bob.as })).toMatchObject({ can: 'ok/member-removed' })
  expect(await his.run('member/accept')).toMatchObject({ can: 'error/not-found' })
  await add(bob.as)
  await data.run('member/remove', { as: bob.as })
  expect(await his.run('member/accept')).toMatchObject({ can: 'error/not-found' })
  expect(await add(bob.as, 'write')).toMatchObject({ pending: true })
  expect([await members(), await roleOf(bob)]).toEqual([[[bob.as, 'write', true]], undefined])
  expect(await notices()).toContainEqual(expect.objectContaining({ to: bob.as, rejoin: data.id }))
  expect(await his.run('member/accept')).toMatchObject({ can: 'ok/member', role: 'write' })
  expect([await members(), await roleOf(bob)]).toEqual([[[bob.as, 'write']], 'write'])
})

test('the members that a key added or promoted are listed, and can be removed from a project in the trash', async () => {
  const { ann, bob, data, add, join } = await group()
  const [thief, demoted, own] = [await join(ann.as), 'mailto:demoted@example.org', 'mailto:thief@example.org']
  await add(bob.as)
  await add(demoted, 'write')
  for (const [as, role] of [
    [bob.as, 'write'],
    [demoted, 'read'],
    [own, 'read'],
  ]) {
    await projectOf(thief, data.id).run('member/add', { as, role })
  }
  await data.run('remove')
  const { items } = await ann.run('account/members', { key: thief.did })
  expect(items).toMatchObject([bob.as, own].map((as) => ({ as, project: data.id, name: 'data' })))
  expect(await data.run('member/remove', { as: own })).toMatchObject({ can: 'ok/member-removed' })
  expect((await bob.run('account/members', { key: thief.did })).items).toEqual([])
})

test('memberships follow a change of address, and end with the account', async () => {
  const { bob, add, members, roleOf, join, send, confirm, deps } = await group()
  const to = 'mailto:new@example.org'
  await add(bob.as, 'write')
  await add(to, 'read')
  await send(await confirm(bob.key, { can: 'confirm/old-email', with: bob.did, as: bob.as, to }))
  await send(await confirm(bob.key, { can: 'confirm/new-email', with: bob.did, as: to, from: bob.as }))
  expect([await members(), await roleOf(bob), await roleOf(await join(bob.as))]).toEqual([
    [[to, 'write']],
    'write',
    undefined,
  ])
  await deleteAccount(deps, (await findAccount(deps, to)).id)
  expect([await members(), await roleOf(await join(to))]).toEqual([[], undefined])
})

test('the projects of a deleted owner do not hide other shared projects from a page', async () => {
  const { bob, add, join, send, confirm } = await group()
  await add(bob.as)
  const cat = await join()
  for (const name of ['one', 'two']) {
    const project = await newProject(cat, { name })
    await project.push({ name })
    await project.run('member/add', { as: bob.as })
  }
  await send(await confirm(cat.key, { can: 'confirm/delete', with: cat.did, as: cat.as }))
  expect((await bob.run('project/list', { limit: 1 })).items).toMatchObject([{ name: 'data' }])
})

test("while an owner's account is being deleted, its projects are served to no one", async () => {
  const { ann, bob, data, his, add, roleOf, send, confirm, url } = await group()
  await add(bob.as, 'write')
  const { root } = await data.run('update', { private: false })
  const links = [await his.run('share'), await data.run('share'), { url: `${url}/ipfs/${root}/` }]
  const served = async () => [
    await roleOf(bob),
    (await bob.run('project/list')).items.length,
    ...(await Promise.all(links.map(statusOf))),
  ]
  await send(await confirm(ann.key, { can: 'confirm/delete', with: ann.did, as: ann.as }))
  expect(await served()).toEqual([undefined, 0, 404, 404, 404])
  await ann.run('account/reactivate')
  expect(await served()).toEqual(['write', 1, 200, 200, 200])
})
