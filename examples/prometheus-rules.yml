# Prometheus rules for the monitor itself. Its /metrics is scraped under the job "shiftwatch".
groups:
  - name: shiftwatch
    rules:
      - alert: ShiftwatchDown
        expr: up{job="shiftwatch"} == 0
        for: 2m
        annotations:
          summary: "{{ $labels.instance }} does not answer"
      # For runs from cron, allow the time between two runs.
      - alert: ShiftwatchStalled
        expr: time() - shiftwatch_heartbeat_timestamp_seconds > 120
        annotations:
          summary: "watch has shown no life for {{ $value | humanizeDuration }}"
      - alert: ShiftwatchTrouble
        expr: shiftwatch_troubles > 0
        for: 5m
        annotations:
          summary: "{{ $labels.subject }} has trouble of the kind {{ $labels.kind }}"
      - alert: ShiftwatchBacklog
        expr: shiftwatch_notification_wait_seconds > 600
        annotations:
          summary: "notifications to {{ $labels.notifier }} are not getting through"
      - alert: ShiftwatchDataLost
        expr: increase(shiftwatch_gaps_total[1h]) > 0
        annotations:
          summary: "{{ $labels.source }} has lost data; see shiftwatch alerts --gaps"
      - alert: ShiftwatchNotificationsDropped
        expr: increase(shiftwatch_dropped_notifications_total[1h]) > 0
        annotations:
          summary: "notifications to {{ $labels.notifier }} were dropped unsent"
