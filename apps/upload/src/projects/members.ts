// Memberships belong to an ID, so they must follow an account that moves, and end with one that is erased.
import type { Queryable } from '#server'

/** Where both IDs are members of a project, the higher role stays. No one is a member of their own project. */
export async function moveMemberships(tx: Queryable, account: string, from: string, to: string): Promise<void> {
  await tx`
    with moved as (delete from upload.project_members where identity = ${from} returning *)
    insert into upload.project_members as m (project, identity, role, added, key)
    select project, ${to}, role, added, key from moved order by project
    on conflict (project, identity) do update set role = excluded.role, added = excluded.added, key = excluded.key
    where m.role = 'read'`
  await tx`
    with moved as (delete from upload.project_departures where identity = ${from} returning *)
    insert into upload.project_departures (project, identity, role, added, key)
    select project, ${to}, role, added, key from moved order by project on conflict do nothing`
  await tx`
    delete from upload.project_departures d using upload.project_members m
    where d.identity = ${to} and m.identity = ${to} and m.project = d.project`
  await dropOwnMemberships(tx, account)
}

/** For an account that has come to own projects which it was a member of. */
export async function dropOwnMemberships(tx: Queryable, account: string): Promise<void> {
  for (const table of ['project_members', 'project_departures']) {
    await tx`
      delete from upload.${tx(table)} m using upload.projects p, upload.accounts a
      where a.id = ${account} and m.identity = a.identity and p.seq = m.project and p.account = a.id`
  }
}

/** Whoever has the ID next starts with none. */
export async function endMemberships(tx: Queryable, account: string): Promise<void> {
  for (const table of ['project_members', 'project_departures']) {
    await tx`delete from upload.${tx(table)} where identity = (select identity from upload.accounts where id = ${account})`
  }
}

/** Deletes the links that a member has made, so that they do not open again if the role is given again. */
export const endLinksOf = (tx: Queryable, project: number, identity: string, { exceptOwnReads = false } = {}) => tx`
  delete from upload.shares s using upload.accounts a
  where s.project = ${project} and a.id = s.account and a.identity = ${identity} and not (${exceptOwnReads} and kind = 'read')`
