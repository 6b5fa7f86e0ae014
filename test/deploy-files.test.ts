import { writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { expect, test } from 'vitest'
import { stringify } from 'yaml'
import { findProgram, needs } from '#test/needs'
import { run } from '#test/process'
import { scratchFolder } from '#test/scratch'

test.runIf(needs('systemd-analyze', findProgram('systemd-analyze'), 'apt-get install systemd'))(
  'systemd has nothing to say against the unit',
  async () => {
    expect(await run(['systemd-analyze', 'verify', 'deploy/systemd/carport.service'])).not.toContain('carport')
  },
)

const UP = 'up{job="carport"}'
const [OK, UNAVAILABLE] = ['ok/add', 'error/unavailable'].map(
  (can) => `carport_upload_operations_total{result="${can}"}`,
)
const [FREE, BACKLOG, BACKUP] = ['disk_free_bytes', 'index_backlog', 'last_backup_timestamp_seconds'].map(
  (name) => `carport_upload_${name}`,
)
/** Each series as its first value and its change in a minute. */
const HEALTHY = {
  [UP]: '1+0',
  [OK]: '0+600',
  [UNAVAILABLE]: '0+1',
  [FREE]: '1e12-1e6',
  [BACKLOG]: '9000-1',
  [BACKUP]: '9000+0',
  carport_upload_damaged_cars: '0+0',
}
const FAULTS = {
  CarportDown: { [UP]: '0+0' },
  CarportUnavailable: { [UNAVAILABLE]: '0+100' },
  CarportServerErrors: { 'carport_verifier_http_request_seconds_count{status="503"}': '0+1' },
  CarportOutboxFailing: { 'carport_verifier_outbox_attempts_total{outcome="failed"}': '0+2' },
  CarportDiskLow: { [FREE]: '1e9+0' },
  CarportDiskFilling: { [FREE]: '1e12-25e7' },
  CarportIndexStalled: { [BACKLOG]: '7+0' },
  CarportContentDamaged: { carport_upload_damaged_cars: '1+0' },
  CarportBackupOld: { [BACKUP]: '0+0' },
}

test.runIf(needs('promtool', findProgram('promtool'), 'apt-get install prometheus'))(
  'each alert fires for its fault, and none for a healthy service',
  async () => {
    const minutes = 50 * 60
    const tests = [...Object.entries(FAULTS), [undefined, {}]].map(([alert, changes]) => ({
      input_series: Object.entries({ ...HEALTHY, ...changes }).map(([series, values]) => ({
        series,
        values: `${values}x${minutes}`,
      })),
      promql_expr_test: [
        {
          expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
          eval_time: `${minutes}m`,
          exp_samples: alert ? [{ labels: `{alertname="${alert}"}`, value: 1 }] : [],
        },
      ],
    }))
    const file = join(scratchFolder(), 'tests.yml')
    writeFileSync(
      file,
      stringify({
        rule_files: [resolve('deploy/alerts.yml')],
        evaluation_interval: '30m',
        tests: tests.map((one) => ({ interval: '1m', ...one })),
      }),
    )
    expect(await run(['promtool', 'check', 'rules', 'deploy/alerts.yml'])).toContain(`${tests.length - 1} rules found`)
    expect(await run(['promtool', 'test', 'rules', file])).toContain('SUCCESS')
  },
)
