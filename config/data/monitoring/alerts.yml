groups:
  - name: peregon
    rules:
      - alert: PeregonHazard
        expr: peregon_hazards_total > 0
        labels: { severity: critical }
        annotations:
          summary: "The hazard monitor fired its rule {{ $labels.rule }}."
      - alert: PeregonStationSilent
        expr: peregon_station_silent == 1
        for: 5s
        labels: { severity: warning }
        annotations:
          summary: "The post does not hear {{ $labels.station }}."
      - alert: PeregonTrainHeld
        expr: peregon_train_held == 1
        labels: { severity: warning }
        annotations:
          summary: "Train {{ $labels.train }} is due to move, and has stood too long."
      - alert: PeregonLineNoisy
        expr: avg_over_time(peregon_indication_snr_decibels[30s]) < 15
        for: 30s
        labels: { severity: warning }
        annotations:
          summary: "Indications from {{ $labels.station }} are under 15 dB above the noise."
      - alert: PeregonCommandsLost
        expr: increase(peregon_orders_repeated_total[5m]) >= 3
        labels: { severity: warning }
        annotations:
          summary: "Orders to {{ $labels.station }} keep having no effect."
      - alert: PeregonEmergencyBrake
        expr: increase(peregon_emergency_brakes_total[2m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "The brake valve of {{ $labels.node }} opened."
      - alert: PeregonNodeDown
        expr: peregon_node_up == 0 unless ignoring (node) peregon_clock_waiting == 1
        for: 30s
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.node }} is not running."
      - alert: PeregonClockStalled
        expr: >-
          rate(peregon_simulated_seconds_total[30s]) == 0 and peregon_clock_paused == 0
          unless peregon_clock_waiting == 1
        for: 15s
        labels: { severity: critical }
        annotations:
          summary: "The clock is not paused, and is not moving."
      - alert: PeregonClockLate
        expr: rate(peregon_late_frames_total[1m]) > 3
        for: 1m
        labels: { severity: info }
        annotations:
          summary: "The host cannot hold the speed that was asked for."
      - alert: PeregonMemoryGrowing
        expr: >-
          sum without (node) (peregon_process_memory_bytes)
          > 1.25 * sum without (node) (peregon_process_memory_bytes offset 30m)
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The run's memory has grown by a quarter in half an hour."
      - alert: PeregonUnreachable
        expr: up{job="peregon"} == 0
        for: 30s
        labels: { severity: info }
        annotations:
          summary: "The run has ended, or cannot be reached."
