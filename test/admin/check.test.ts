import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import * as aws from '@aws-sdk/client-s3'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { freshDatabaseUrl } from '#test/database'
import { admin, expectSound, newAddress, query, s3Settings, signUp } from '#test/operator'
import { freePort } from '#test/ports'
import { hasS3, startS3 } from '#test/s3'
import { type Stack, startStack } from '#test/stack'

let stack: Stack
const check = (...args) => admin(stack.env, 'check', '--json', ...args)
const statuses = ({ lines }) => Object.fromEntries(lines.map(({ check, status }) => [check, status]))
const sql = (statement) => query(stack.env.DATABASE_URL, statement)
const blobOf = async ({ link }) => {
  const { blob } = (await admin(stack.env, 'show', link, '--json')).json
  return `${blob.slice(0, 2)}/${blob}`
}
const HEALTHY = {
  database: 'ok',
  keys: 'ok',
  service: 'ok',
  gateway: 'ok',
  network: 'ok',
  index: 'ok',
  mail: 'warning',
  transfer: 'ok',
  usage: 'ok',
  bytes: 'ok',
}

describe('on the disk store', () => {
  beforeAll(async () => {
    stack = await startStack({ DATABASE_URL: await freshDatabaseUrl() })
  })
  afterAll(() => stack.stop())

  test('a sound installation passes, and the check leaves nothing behind but its mail', async () => {
    const address = newAddress()
    const result = await check('--mail-to', address)
    expect([result.code, statuses(result)]).toEqual([0, HEALTHY])
    expect(await stack.mails(address)).toMatchObject([{ subject: 'A test from Carport' }])
    for (const table of ['accounts', 'holdings', 'contents', 'garbage']) {
      expect(await sql(`select * from upload.${table}`)).toEqual([])
    }
  })

  test('bytes that are missing, cut short, changed or unknown are each named', async () => {
    const user = await signUp(stack)
    const cars = [await user.store(), await user.store(), await user.store()]
    const paths = (await Promise.all(cars.map(blobOf))).map((blob) => join(stack.dataDir, 'blobs', blob))
    const stray = join(stack.dataDir, 'blobs/ab/notes.txt')
    rmSync(paths[0])
    writeFileSync(paths[1], 'short')
    writeFileSync(paths[2], readFileSync(paths[2]).reverse())
    mkdirSync(join(stray, '..'), { recursive: true })
    writeFileSync(stray, '')
    const about = (index, text) => expect.stringMatching(`^${cars[index].link}: its blob \\S+ ${text}`)
    const bySize = [about(0, 'is missing'), about(1, `has 5 bytes, not ${cars[1].size}`)]

    expect(await check('bytes')).toMatchObject({
      code: 1,
      json: {
        faultCount: 2,
        faults: expect.arrayContaining(bySize),
        warnings: [expect.stringContaining('ab/notes.txt has no row')],
      },
    })
    expect((await check('bytes', '--hash')).json).toMatchObject({
      faultCount: 3,
      faults: expect.arrayContaining([...bySize, about(2, 'does not match the CID')]),
    })

    // The remedy of the manual.
    rmSync(stray)
    const mend = async (car) => {
      await admin(stack.env, 'block', car.link, '--remove', '--yes')
      await admin(stack.env, 'unblock', car.link)
      await user.store(car)
    }
    await Promise.all(cars.map(mend))
    await expectSound(stack.env)
  })

  test('each counter that differs from its rows is named', async () => {
    const user = await signUp(stack)
    const car = await user.store()
    const digest = `'\\x${Buffer.from(car.link.multihash.digest).toString('hex')}'`
    const skew = async (by) => {
      await sql(
        `update upload.accounts set used = used + ${by}, reserved = reserved + ${by} where identity = 'mailto:${user.address}'`,
      )
      await sql(`update upload.contents set holders = holders + ${by}, size = size + ${by} where digest = ${digest}`)
    }
    await skew(1)
    onTestFinished(() => skew(-1))
    const { code, json } = await check('usage')
    expect([code, ...json.faults]).toEqual([
      1,
      `mailto:${user.address}: "used" is ${car.size + 1}, but its rows come to ${car.size}.`,
      `mailto:${user.address}: "reserved" is 1, but its rows come to 0.`,
      `${car.link} is charged at a size that is not its own.`,
      `${car.link}: "holders" is 2, but its rows come to 1.`,
    ])
  })

  test('parts that cannot be reached are faults, which show no password and do not stop the rest', async () => {
    const nowhere = `user:hunter2@127.0.0.1:${await freePort()}`
    const result = await admin(
      { ...stack.env, DATABASE_URL: `postgres://${nowhere}/x`, SMTP_URL: `smtp://${nowhere}` },
      'check',
      '--json',
    )
    expect([result.code, statuses(result)]).toEqual([
      1,
      {
        database: 'fault',
        keys: 'skipped',
        network: 'skipped',
        service: 'ok',
        gateway: 'ok',
        mail: 'fault',
        index: 'skipped',
        transfer: 'skipped',
        usage: 'skipped',
        bytes: 'skipped',
      },
    ])
    expect(result.stdout + result.stderr).not.toContain('hunter2')
    expect((await admin({ ...stack.env, DATABASE_URL: `postgres://${nowhere}/x` }, 'check', 'usage')).code).toBe(1)
  })

  test('a public address that leads to the wrong app is a fault', async () => {
    const result = await admin(
      { ...stack.env, CARPORT_UPLOAD_URL: stack.verifierUrl },
      'check',
      'service',
      'transfer',
      '--json',
    )
    expect(statuses(result)).toEqual({ service: 'fault', transfer: 'fault' })
  })

  test('a database that does not wait for its commits is a fault', async () => {
    const url = await freshDatabaseUrl()
    await query(url, `alter database ${new URL(url).pathname.slice(1)} set synchronous_commit = off`)
    const { json } = await admin({ ...stack.env, DATABASE_URL: url }, 'check', 'database', '--json')
    expect(json.faults).toEqual([expect.stringContaining('synchronous_commit is off')])
  })
})

describe.skipIf(!hasS3())('on S3', () => {
  let s3: Awaited<ReturnType<typeof startS3>>
  let client: aws.S3Client
  let Bucket: string
  beforeAll(async () => {
    s3 = await startS3()
    stack = await startStack({ DATABASE_URL: await freshDatabaseUrl(), ...s3Settings(s3) })
    client = new aws.S3Client({ ...s3, credentials: { ...s3 }, forcePathStyle: true })
    Bucket = stack.env.S3_BUCKET
  })
  afterAll(() => Promise.all([stack?.stop(), s3?.stop()]))

  test('a sound installation passes, and the bucket is left empty', async () => {
    const result = await check()
    expect([result.code, statuses(result)]).toEqual([0, HEALTHY])
    expect((await client.send(new aws.ListObjectsV2Command({ Bucket }))).Contents).toBeUndefined()
  })

  test('a missing object and an unknown one are named', async () => {
    const car = await (await signUp(stack)).store()
    const blob = await blobOf(car)
    await client.send(new aws.DeleteObjectCommand({ Bucket, Key: `blobs/${blob}` }))
    await client.send(new aws.PutObjectCommand({ Bucket, Key: `blobs/${blob}0`, Body: car.bytes }))
    expect((await check('bytes')).json).toMatchObject({
      faults: [`${car.link}: its blob ${blob} is missing.`],
      warnings: [expect.stringContaining(`${blob}0 has no row`)],
    })
  })

  test('a bucket that is public, or that browsers cannot use, is a fault', async () => {
    const Statement = [
      {
        Effect: 'Allow',
        Principal: '*',
        Action: ['s3:GetObject', 's3:PutObject'],
        Resource: `arn:aws:s3:::${Bucket}/*`,
      },
    ]
    await client.send(
      new aws.PutBucketPolicyCommand({ Bucket, Policy: JSON.stringify({ Version: '2012-10-17', Statement }) }),
    )
    const CORSRules = [{ AllowedOrigins: ['https://elsewhere.example.org'], AllowedMethods: ['GET', 'PUT'] }]
    await client.send(new aws.PutBucketCorsCommand({ Bucket, CORSConfiguration: { CORSRules } }))

    const { code, json, stdout } = await check('transfer')
    const faults = [
      'takes a PUT without a signature',
      'the preflight of a PUT',
      'allow a PUT',
      'allow a GET',
      'serves blobs without a signature',
    ]
    expect([code, ...json.faults]).toEqual([1, ...faults.map((text) => expect.stringContaining(text))])
    expect(stdout).not.toContain('X-Amz')
  })
})
