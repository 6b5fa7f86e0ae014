import { expect, test } from 'vitest'
import { newKey } from '#test/keys'
import { testUpload } from '#test/upload'
import { adminDeps, passOnProjectSecret, rotateServiceKey } from '../admin/index.ts'

test('all replicas have one project secret, which outlasts a stolen key and is not in the database', async () => {
  const old = await testUpload()
  const { projectSecret } = old.deps
  expect(projectSecret).toHaveLength(32)
  expect((await old.replica()).deps.projectSecret).toEqual(projectSecret)

  const signer = await newKey()
  await passOnProjectSecret(old.database, old.signer, signer)
  const change = { former: old.signer.did(), did: signer.did(), stolen: true, trustGrants: [] }
  await rotateServiceKey(adminDeps(old.database, old.deps.policy), change)
  expect((await old.replica({ signer })).deps.projectSecret).toEqual(projectSecret)

  const rows = await old.sql`select did, wrapped from upload.project_secrets`
  expect(rows.map(({ did }) => did)).toEqual([signer.did()])
  expect(rows[0].wrapped.includes(projectSecret)).toBe(false)
  expect((await old.replica({ signer: await newKey() })).deps.projectSecret).not.toEqual(projectSecret)
})
