// Conditions that several queries on addresses share.
import { perRow, type Queryable } from '#server'

type Fragment = ReturnType<Queryable>

/** SQL: the operator has blocked the host or the project with this name or ID. */
export const isAddressBlocked = (sql: Queryable, name: Fragment): Fragment =>
  sql`exists (select from upload.blocked_addresses block where block.name = ${name} ${perRow(sql)})`

/** SQL: the name of the best host of the project with this `seq`. A domain whose record holds goes before a label. */
export const bestHost = (sql: Queryable, project: Fragment): Fragment => sql`
  (select d.name from upload.domains d where d.project = ${project} and not ${isAddressBlocked(sql, sql`d.name`)}
    order by d.problem is not null, strpos(d.name, '.') = 0, d.seq limit 1)`
