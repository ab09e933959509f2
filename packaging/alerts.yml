# Example alerts for Prometheus. Name this file under rule_files, and scrape each backend's
# --metrics address in a job called cpirfs.
groups:
  - name: cpirfs
    rules:
      - alert: CpirfsBackendDown
        expr: up{job="cpirfs"} == 0
        for: 2m
        annotations:
          summary: The backend does not answer.
      - alert: CpirfsStoreOutOfReach
        expr: time() - cpirfs_backend_store_contact_timestamp_seconds > 900
        for: 5m
        annotations:
          summary: No sound head from the store for 15 minutes, so updates are missed.
      - alert: CpirfsGenerationNotLoaded
        expr: increase(cpirfs_backend_store_failures_total[5m]) > 0
        for: 30m
        annotations:
          summary: Following the store keeps failing; the log says why.
      - alert: CpirfsCacheFails
        expr: increase(cpirfs_backend_cache_faults_total[5m]) > 0
        for: 15m
        annotations:
          summary: The cache directory is full, read-only or losing files; the log says which.
      - alert: CpirfsCertificateExpires
        expr: cpirfs_backend_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        annotations:
          summary: Renew the certificate, then send SIGHUP.
      - alert: CpirfsSlowQueries
        expr: >
          histogram_quantile(0.95, rate(cpirfs_backend_query_duration_seconds_bucket[10m])) > 5
        for: 15m
        annotations:
          summary: One query in twenty takes over 5 seconds.
      - alert: CpirfsReadersTurnedAway
        expr: rate(cpirfs_backend_replies_total{status="503"}[5m]) > 0.1
        for: 10m
        annotations:
          summary: Readers get status 503.
      - alert: CpirfsPartDown
        expr: cpirfs_backend_part_twins == 0
        for: 1m
        annotations:
          summary: Part {{ $labels.part }} has no live replica, so this share is not served.
      - alert: CpirfsPartLostTwin
        expr: cpirfs_backend_part_twins < max_over_time(cpirfs_backend_part_twins[1d])
        for: 15m
        annotations:
          summary: Part {{ $labels.part }} has fewer replicas than it had.
      - alert: CpirfsNatsOutOfReach
        expr: cpirfs_backend_cluster_connected == 0
        for: 1m
        annotations:
          summary: This front or part reaches no NATS server.
