import type { Queryable } from '#server'

/** Has these announced in the DHT next, if they are public by then. */
export const announceSoon = (sql: Queryable, kind: 'item' | 'project', subjects: string[]) => sql`
  insert into upload.announcements (kind, subject, due)
  select ${kind}, subject, 0 from json_array_elements_text(${JSON.stringify(subjects)}::text::json) subject order by 2
  on conflict (kind, subject) do update set due = 0`
