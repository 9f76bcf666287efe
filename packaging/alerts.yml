# Prometheus alert rules for mschub. They expect its scrape job to be called "mschub".
groups:
  - name: mschub
    rules:
      - alert: MschubDown
        expr: up{job="mschub"} == 0 or mschub_forwarding + mschub_standby == 0
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "The hub at {{ $labels.instance }} is not forwarding"}
      - alert: MschubEmergency
        expr: mschub_open_emergencies > 0
        labels: {severity: critical}
        annotations: {summary: "A radio is in an emergency that nobody has acknowledged; see `mschub emergencies`"}
      - alert: MschubSiteDown
        expr: mschub_site_up{kind!="dispatcher"} == 0
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.site }} is down; `mschub sites` says why"}
      - alert: MschubSiteLossy
        expr: mschub_site_lossy == 1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.site }} loses packets on its way to the hub"}
      - alert: MschubLosingPackets
        expr: rate(mschub_dataplane_drops_total{reason=~"tx_full|no_buffer|backlog_full|ring_full"}[5m]) > 0
        labels: {severity: warning}
        annotations: {summary: "The hub itself is dropping packets: {{ $labels.reason }}"}
      - alert: MschubWorkerBusy
        expr: rate(mschub_worker_busy_seconds_total[5m]) > 0.8
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Worker {{ $labels.worker }} is over 80% busy"}
      - alert: MschubRestarted
        expr: increase(mschub_restarts_total[15m]) > 0
        labels: {severity: warning}
        annotations: {summary: "The hub replaced its {{ $labels.process }} process; its log says why"}
      - alert: MschubTrouble
        expr: mschub_troubles > 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "`mschub status` reports trouble with the link, the disk, Redis, an alert or a name list"}
