import type { Queryable } from '#server'

/** Has these announced in the DHT next, if they are public by then. */
export const announceSoon = (sql: Queryable, kind: 'item' | 'project', subjects: string[]) => sql`
  insert into upload.announcements (kind, subject, due)
  select ${kind}, subject, 0 from json_array_elements_text(${JSON.stringify(subjects)}::text::json) subject order by 2
  on conflict (kind, subject) do update set due = 0`

/** The same for all that an account has in public. Its announcements lapse while it is being deleted. */
export const announceAccount = (sql: Queryable, account: string) => sql`
  insert into upload.announcements (kind, subject, due)
  select 'item', encode(digest, 'hex'), 0 from upload.holdings where account = ${account} and upload is null and not private
  union select 'project', id, 0 from upload.projects where account = ${account} and removed is null and not private
  order by 1, 2 on conflict do nothing`
