# Example alerting rules for twintap. They expect the scrape job to be named twintap.
# Each leaves out `instance`, so that a path which moves to another worker keeps its alert.
groups:
  - name: twintap
    rules:
      # twintap's own alarms have had their hold time, and allow for maintenance and for faults upstream.
      - alert: TwintapAlarm
        expr: max by (job, kind, severity, place) (twintap_alarms) > 0
        annotations:
          summary: "{{ $labels.place }}: {{ $labels.kind }}"

      - alert: TwintapDown
        expr: up{job="twintap"} == 0 or absent(up{job="twintap"})
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "A monitor cannot be scraped, so its paths may be unwatched"

      - alert: TwintapPathsUnmeasured
        expr: max by (job) (twintap_paths{condition="unmeasured"}) > 0
        for: 10m
        labels:
          severity: minor
        annotations:
          summary: "{{ $value }} paths have no alarm, but are not being measured"

      # Slow decay, which stays above the threshold of an alarm.
      - alert: TwintapPictureWorseThanUsual
        expr: |
          max by (job, path, tx, rx) (
            avg_over_time(twintap_psnr_db{stream="video"}[30m]) and twintap_psnr_sure == 1
          )
          < max by (job, path, tx, rx) (avg_over_time(twintap_psnr_db{stream="video"}[1d])) - 6
          unless on (job, path) twintap_path_maintenance == 1
        for: 10m
        labels:
          severity: minor
        annotations:
          summary: "{{ $labels.tx }}:{{ $labels.rx }} is 6 dB below its mean of the last day"

      - alert: TwintapProbeLinkLossy
        expr: |
          sum by (job, probe) (rate(twintap_probe_packets_total{outcome="lost"}[5m]))
          > 0.05 * sum by (job, probe) (rate(twintap_probe_packets_total{outcome=~"accepted|lost"}[5m]))
        for: 5m
        labels:
          severity: minor
        annotations:
          summary: "The link of the probe {{ $labels.probe }} loses more than 5% of its packets"

      - alert: TwintapMessagesWaiting
        expr: max by (job, kind, receiver) (twintap_output_waiting) > 0
        for: 10m
        labels:
          severity: major
        annotations:
          summary: "{{ $value }} messages wait for {{ $labels.kind }} {{ $labels.receiver }}"
