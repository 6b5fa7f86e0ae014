import { createHash } from 'node:crypto'
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { freshDatabaseUrl } from '#test/database'
import { scratchFolder } from '#test/scratch'
import { openDatabase } from './database.ts'
import { migrate } from './migrate.ts'

test('no released migration has been edited; list each one here when it is released', () => {
  const names = readdirSync('drizzle', { recursive: true }).filter((name) => name.endsWith('.sql'))
  const hash = (name) =>
    createHash('sha256')
      .update(readFileSync(join('drizzle', name)))
      .digest('hex')
      .slice(0, 16)
  expect(Object.fromEntries(names.map((name) => [name, hash(name)]))).toMatchObject({
    'upload/0000_init.sql': 'b7a0a7d41e730f35',
    'verifier/0000_init.sql': '1a62fc887541dfd3',
  })
})

/** The upload service's migrations, and one more. */
function nextRelease(statements) {
  const folder = scratchFolder()
  cpSync('drizzle/upload', folder, { recursive: true })
  const journal = JSON.parse(readFileSync(join(folder, 'meta/_journal.json'), 'utf8'))
  journal.entries.push({ ...journal.entries.at(-1), idx: journal.entries.length, tag: 'next' })
  writeFileSync(join(folder, 'meta/_journal.json'), JSON.stringify(journal))
  writeFileSync(join(folder, 'next.sql'), statements.join('--> statement-breakpoint'))
  return folder
}

test('an upgrade keeps the rows, one that fails changes nothing, and the older release then refuses to run', async () => {
  const database = openDatabase(await freshDatabaseUrl())
  onTestFinished(database.close)
  await migrate(database, 'upload', 'drizzle/upload')
  await database.sql`insert into upload.accounts (identity, created) values ('mailto:a@example.org', 1)`

  const step = 'alter table upload.accounts add note text default 7'
  await expect(migrate(database, 'upload', nextRelease([step, 'select 1 / 0']))).rejects.toThrow('division by zero')
  await migrate(database, 'upload', nextRelease([step]))
  await migrate(database, 'upload', nextRelease([step]))
  expect(await database.sql`select identity, note from upload.accounts`).toEqual([
    { identity: 'mailto:a@example.org', note: '7' },
  ])
  await expect(migrate(database, 'upload', 'drizzle/upload')).rejects.toThrow('migrated by a newer Carport')
})
