# promtool test rules alerts_test.yml. Each alert is tried at a time when it must be quiet, and one when it must fire.
rule_files: [alerts.yml]
evaluation_interval: 5s
tests:
  - interval: 5s
    input_series:
      - { series: 'peregon_hazards_total{rule="collision"}', values: 0x5 1x5 }
    alert_rule_test:
      - { alertname: PeregonHazard, eval_time: 20s }
      - alertname: PeregonHazard
        eval_time: 40s
        exp_alerts:
          - exp_labels: { severity: "critical", rule: "collision" }
            exp_annotations: { summary: "The hazard monitor fired its rule collision." }
  - interval: 5s
    input_series:
      - { series: 'peregon_station_silent{station="Birch"}', values: 0 1 0 0 1x5 }
    alert_rule_test:
      - { alertname: PeregonStationSilent, eval_time: 10s }
      - alertname: PeregonStationSilent
        eval_time: 30s
        exp_alerts:
          - exp_labels: { severity: "warning", station: "Birch" }
            exp_annotations: { summary: "The post does not hear Birch." }
  - interval: 5s
    input_series:
      - { series: 'peregon_indication_snr_decibels{station="Birch"}', values: 40x10 12x20 }
    alert_rule_test:
      - { alertname: PeregonLineNoisy, eval_time: 60s }
      - alertname: PeregonLineNoisy
        eval_time: 130s
        exp_alerts:
          - exp_labels: { severity: "warning", station: "Birch" }
            exp_annotations: { summary: "Indications from Birch are under 15 dB above the noise." }
  - interval: 5s
    input_series:
      - { series: 'peregon_orders_repeated_total{station="Birch"}', values: 0x10 1x10 2 3 4x10 }
    alert_rule_test:
      - { alertname: PeregonCommandsLost, eval_time: 90s }
      - alertname: PeregonCommandsLost
        eval_time: 150s
        exp_alerts:
          - exp_labels: { severity: "warning", station: "Birch" }
            exp_annotations: { summary: "Orders to Birch keep having no effect." }
  - interval: 5s
    input_series:
      - { series: 'peregon_emergency_brakes_total{node="loco:1"}', values: 0x5 1x50 }
    alert_rule_test:
      - { alertname: PeregonEmergencyBrake, eval_time: 4m }
      - alertname: PeregonEmergencyBrake
        eval_time: 60s
        exp_alerts:
          - exp_labels: { severity: "warning", node: "loco:1" }
            exp_annotations: { summary: "The brake valve of loco:1 opened." }
  - interval: 5s
    input_series:
      - { series: 'peregon_node_up{node="post"}', values: 1 0 0 1 0x20 }
    alert_rule_test:
      - { alertname: PeregonNodeDown, eval_time: 15s }
      - alertname: PeregonNodeDown
        eval_time: 60s
        exp_alerts:
          - exp_labels: { severity: "warning", node: "post" }
            exp_annotations: { summary: "post is not running." }
  - interval: 5s
    input_series:
      - { series: 'peregon_simulated_seconds_total', values: 0+5x5 25x40 }
      - { series: 'peregon_clock_paused', values: 0x5 1x20 0x20 }
    alert_rule_test:
      - { alertname: PeregonClockStalled, eval_time: 100s }
      - alertname: PeregonClockStalled
        eval_time: 180s
        exp_alerts:
          - exp_labels: { severity: "critical" }
            exp_annotations: { summary: "The clock is not paused, and is not moving." }
  - interval: 5s
    input_series:
      - { series: 'peregon_late_frames_total', values: 0+1x30 30+100x40 }
    alert_rule_test:
      - { alertname: PeregonClockLate, eval_time: 140s }
      - alertname: PeregonClockLate
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: "info" }
            exp_annotations: { summary: "The host cannot hold the speed that was asked for." }
  - interval: 5s
    input_series:
      - { series: 'peregon_process_memory_bytes{node="bus"}', values: 100x400 130x300 }
    alert_rule_test:
      - { alertname: PeregonMemoryGrowing, eval_time: 33m }
      - alertname: PeregonMemoryGrowing
        eval_time: 50m
        exp_alerts:
          - exp_labels: { severity: "warning" }
            exp_annotations: { summary: "The run's memory has grown by a quarter in half an hour." }
  - interval: 5s
    input_series:
      - { series: 'up{job="peregon"}', values: 1x5 0x20 }
    alert_rule_test:
      - { alertname: PeregonUnreachable, eval_time: 40s }
      - alertname: PeregonUnreachable
        eval_time: 80s
        exp_alerts:
          - exp_labels: { severity: "info", job: "peregon" }
            exp_annotations: { summary: "The run has ended, or cannot be reached." }
  - interval: 5s
    input_series:
      - { series: 'peregon_train_held{train="2001"}', values: 0x5 1x5 0x5 }
    alert_rule_test:
      - { alertname: PeregonTrainHeld, eval_time: 20s }
      - alertname: PeregonTrainHeld
        eval_time: 40s
        exp_alerts:
          - exp_labels: { severity: "warning", train: "2001" }
            exp_annotations: { summary: "Train 2001 is due to move, and has stood too long." }
      - { alertname: PeregonTrainHeld, eval_time: 70s }
  # Run a waits for an external node to join. Run b has started, lost a node and stalled.
  - interval: 5s
    input_series:
      - { series: 'peregon_clock_waiting{instance="a"}', values: 1x40 }
      - { series: 'peregon_clock_paused{instance="a"}', values: 0x40 }
      - { series: 'peregon_simulated_seconds_total{instance="a"}', values: 0x40 }
      - { series: 'peregon_node_up{instance="a", node="post"}', values: 0x40 }
      - { series: 'peregon_clock_waiting{instance="b"}', values: 0x40 }
      - { series: 'peregon_clock_paused{instance="b"}', values: 0x40 }
      - { series: 'peregon_simulated_seconds_total{instance="b"}', values: 9x40 }
      - { series: 'peregon_node_up{instance="b", node="post"}', values: 0x40 }
    alert_rule_test:
      - alertname: PeregonClockStalled
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: "critical", instance: "b" }
            exp_annotations: { summary: "The clock is not paused, and is not moving." }
      - alertname: PeregonNodeDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: "warning", instance: "b", node: "post" }
            exp_annotations: { summary: "post is not running." }
