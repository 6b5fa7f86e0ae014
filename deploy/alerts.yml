# Prometheus alert rules. They expect Carport's targets in a job named "carport".
groups:
  - name: carport
    rules:
      - alert: CarportDown
        expr: up{job="carport"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: CarportUnavailable
        # An HTTP 200 can carry this result.
        expr: |
          sum without (result) (rate(carport_upload_operations_total{result="error/unavailable"}[5m]))
            > 0.05 * sum without (result) (rate(carport_upload_operations_total[5m]))
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: Over 5% of operations are answered "unavailable". Run carport admin check.

      - alert: CarportServerErrors
        expr: |
          rate(carport_upload_http_request_seconds_count{status=~"50[023]"}[5m]) > 0
            or rate(carport_verifier_http_request_seconds_count{status=~"50[023]"}[5m]) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.route }} keeps answering {{ $labels.status }}. See the log."

      - alert: CarportOutboxFailing
        expr: rate(carport_verifier_outbox_attempts_total{outcome="failed"}[5m]) > 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "A signup's {{ $labels.kind }} cannot be delivered. Run carport admin check mail service."

      - alert: CarportDiskLow
        expr: carport_upload_disk_free_bytes < 5 * 2 ^ 30
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "Only {{ $value | humanize1024 }}B is free, so uploads are or will soon be refused."

      - alert: CarportDiskFilling
        expr: predict_linear(carport_upload_disk_free_bytes[6h], 2 * 86400) < 0
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: At this rate the disk is full within two days.

      - alert: CarportIndexStalled
        # The backlog of an upgrade is long, but it shrinks.
        expr: min_over_time(carport_upload_index_backlog[1h]) > 0 and delta(carport_upload_index_backlog[1h]) >= 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: The index's backlog does not shrink, so some CARs do not open in the gateway.

      - alert: CarportContentDamaged
        expr: max(carport_upload_damaged_cars) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value }} stored CARs are damaged or missing. Run carport admin check bytes."

      - alert: CarportBackupOld
        expr: time() - max(carport_upload_last_backup_timestamp_seconds) > 2 * 86400
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: No backup has been completed for two days. Run carport admin backup.
