groups:
- name: dueline
  rules:
  - alert: DuelineLatePackets
    # One stall of a machine makes a few packets late. A share that lasts is a broken promise.
    expr: |
      sum by (node, flow_namespace, flow) (rate(dueline_flow_late_packets_total[5m]))
        > 0.001 * sum by (node, flow_namespace, flow) (rate(dueline_flow_queued_seconds_count[5m]))
    for: 10m
    labels: {severity: warning}
    annotations:
      summary: Over 0.1% of the packets of Flow {{ $labels.flow_namespace }}/{{ $labels.flow }} are late on {{ $labels.node }}.
      description: Compare the node's measured latency with its Link's hostLatency, by kubectl dueline doctor.
  - alert: DuelineFlowExceedsContract
    expr: |
      sum by (flow_namespace, flow) (rate(dueline_flow_bytes_total{result!="conforming"}[5m]))
        > 0.05 * sum by (flow_namespace, flow) (rate(dueline_flow_bytes_total[5m]))
      and on (flow_namespace, flow) dueline_flow_bound_seconds
    for: 15m
    labels: {severity: info}
    annotations:
      summary: Over 5% of what Flow {{ $labels.flow_namespace }}/{{ $labels.flow }} sends is beyond its contract, and has no bound.
      description: Measure the traffic with observe, and raise the contract.
  - alert: DuelineLinkNotEnforced
    expr: dueline_link_programmed == 0
    for: 5m
    labels: {severity: critical}
    annotations:
      summary: Link {{ $labels.link }} keeps no promises on {{ $labels.node }}.
      description: kubectl dueline doctor gives the fault.
  - alert: DuelineLinkNearlyFull
    expr: dueline_link_reserved_bits_per_second > 0.9 * dueline_link_reservable_bits_per_second
    for: 30m
    labels: {severity: info}
    annotations:
      summary: Over 90% of what Link {{ $labels.link }} can reserve on {{ $labels.node }} is taken.
      description: New Flows, and new pods of admitted ones, may be refused there.
  - alert: DuelineFlowsRefused
    expr: sum by (reason) (dueline_controller_flows{reason!="Admitted"}) > 0
    for: 15m
    labels: {severity: warning}
    annotations:
      summary: Some Flows are not admitted ({{ $labels.reason }}).
      description: kubectl dueline explain says what would fit.
  - alert: DuelineControllerAbsent
    # Only the leader has this series.
    expr: absent(dueline_controller_flows)
    for: 10m
    labels: {severity: warning}
    annotations:
      summary: No Dueline controller is deciding.
      description: What was admitted stays in force, but new Flows and pods get nothing.
