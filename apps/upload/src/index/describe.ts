// What the index can tell of CARs.
import { CID } from 'multiformats/cid'
import type { Opening } from '#protocol'
import { byIndex, listOf, perRow, type Sql } from '#server'
import { keyOf } from './multihashes.ts'

export interface Description extends Omit<Opening, 'url'> {
  /** The name of the file, if the root is a folder that holds one file and nothing else. */
  entry?: string
}

interface Row {
  digest: string
  state: string | null
  complete: boolean | null
  isCar: boolean | null
  root: Buffer | null
  kind: Opening['kind'] | null
  fileSize: number | null
  entry: string | null
}

const cidOf = (bytes: Buffer): CID => CID.decode(new Uint8Array(bytes))

function whyUnopenable({ state, complete, isCar }: Row): Opening['unopenable'] {
  if (isCar === false) return 'not-a-car'
  if (state === 'refused') return 'too-many-blocks'
  return complete && state !== null ? undefined : 'indexing'
}

function descriptionOf(row: Row): Description {
  const { root, kind, fileSize, entry } = row
  const unopenable = whyUnopenable(row)
  return {
    ...(root && { root: cidOf(root) }),
    ...(kind && { kind }),
    ...(fileSize !== null && { fileSize }),
    ...(entry !== null && { entry }),
    ...(unopenable && { unopenable }),
  }
}

/** Only for what the account has stored, or has in its trash: of anything else it would tell what others hold. */
export async function describe(sql: Sql, account: string, digests: string[]): Promise<Map<string, Description>> {
  const [, rows] = await sql.batch([
    byIndex(sql),
    sql<Row[]>`
      select hex as digest, complete, is_car as "isCar", root, kind, file_size as "fileSize", entry,
        (select state from upload.charges where digest = decode(hex, 'hex') and account = ${account})
      from unnest(${listOf(digests)}::text::text[]) hex left join upload.cars on digest = decode(hex, 'hex')`,
  ])
  return new Map(rows.map((row) => [row.digest, descriptionOf(row)]))
}

export async function withRoot(sql: Sql, account: string, root: CID): Promise<string[]> {
  const [, rows] = await sql.batch([
    byIndex(sql),
    sql<{ digest: string; root: Buffer }[]>`
      select encode(digest, 'hex') as digest, root from upload.cars c
      where root_hash = decode(${keyOf(root)}, 'hex') and exists (
        select from upload.holdings where digest = c.digest and account = ${account} and upload is null ${perRow(sql)})`,
  ])
  return rows.filter((row) => cidOf(row.root).code === root.code).map(({ digest }) => digest)
}

/** Of a CAR without rows, only the root is known. It costs one probe for each blocked block, or for each of the CAR. */
export async function holdsBlockedBlock(sql: Sql, digest: string): Promise<boolean> {
  const [, [row]] = await sql.batch([
    byIndex(sql),
    sql<{ holds: boolean }[]>`
      select exists (select from upload.blocked_blocks where hash = c.root_hash ${perRow(sql)}) or case
        when c.blocks < (select count(*) from (select from upload.blocked_blocks limit c.blocks + 1) few)
        then exists (
          select from upload.blocks b where car = c.id and size >= 0
            and exists (select from upload.blocked_blocks where hash = b.hash ${perRow(sql)}))
        else exists (
          select from upload.blocked_blocks x
          where exists (select from upload.blocks where hash = x.hash and car = c.id ${perRow(sql)})) end as holds
      from upload.cars c where digest = decode(${digest}, 'hex')`,
  ])
  return row?.holds ?? false
}

/** It looks at only the first few copies of the block, and at a few holdings of each. */
export async function ownerOf(sql: Sql, cid: CID): Promise<string | undefined> {
  const [, [row]] = await sql.batch([
    byIndex(sql),
    sql<{ account: string }[]>`
      select account from (select car from upload.blocks where hash = decode(${keyOf(cid)}, 'hex') order by car limit 16) b,
        lateral (select digest from upload.cars where id = b.car ${perRow(sql)}) c,
        lateral (select account, private, upload from upload.holdings where digest = c.digest limit 16) h
      where upload is null and not private
      union all
      select account from (select project, live from upload.project_blocks where cid = ${cid.toV1().bytes} limit 16) b,
        lateral (select account, private, removed from upload.projects where seq = b.project ${perRow(sql)}) p
      where live > 0 and not private and removed is null
      limit 1`,
  ])
  return row?.account
}
