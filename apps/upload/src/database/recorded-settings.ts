// `carport admin` often runs in a shell that lacks the service's settings, so the service records those that it reports.
import type { Database } from '#server'

export interface RecordedSettings {
  quota: number
  walletQuota: number
  signup?: 'open' | 'invite'
  gatewayHost?: string | null
}

export async function recordSettings(
  { sql }: Database,
  { quota, walletQuota, signup, gatewayHost = null }: RecordedSettings,
): Promise<void> {
  await sql`
    insert into upload.settings (name, value)
    select key, value from jsonb_each(${JSON.stringify({ quota, walletQuota, signup, gatewayHost })}::text::jsonb) order by key
    on conflict (name) do update set value = excluded.value`
}

/** Empty until the service has started once. */
export async function recordedSettings({ sql }: Database): Promise<Partial<RecordedSettings>> {
  const [{ all }] = await sql<[{ all: string | null }]>`
    select jsonb_object_agg(name, value)::text as all from upload.settings`
  return JSON.parse(all ?? '{}')
}
