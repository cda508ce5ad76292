# Of each pair of series, the first is past its alert's threshold and the second is not.
rule_files: [../../../charts/dueline/files/rules.yaml]
tests:
- interval: 1m
  input_series:
  - {series: 'dueline_flow_late_packets_total{flow="late"}', values: 0+20x40}
  - {series: 'dueline_flow_late_packets_total{flow="stalled"}', values: 0+0x28 500+0x11}
  - {series: 'dueline_flow_queued_seconds_count{flow="late"}', values: 0+10000x40}
  - {series: 'dueline_flow_queued_seconds_count{flow="stalled"}', values: 0+10000x40}
  - {series: 'dueline_flow_bytes_total{flow="greedy", result="excess"}', values: 0+100x40}
  - {series: 'dueline_flow_bytes_total{flow="greedy", result="conforming"}', values: 0+1000x40}
  - {series: 'dueline_flow_bound_seconds{flow="greedy"}', values: 1+0x40}
  - {series: 'dueline_flow_bytes_total{flow="limit", result="dropped"}', values: 0+100x40}
  - {series: 'dueline_link_programmed{link="broken"}', values: 0+0x40}
  - {series: 'dueline_link_programmed{link="sound"}', values: 1+0x40}
  - {series: 'dueline_link_reserved_bits_per_second{link="full"}', values: 95+0x40}
  - {series: 'dueline_link_reserved_bits_per_second{link="roomy"}', values: 85+0x40}
  - {series: 'dueline_link_reservable_bits_per_second{link="full"}', values: 100+0x40}
  - {series: 'dueline_link_reservable_bits_per_second{link="roomy"}', values: 100+0x40}
  - {series: 'dueline_controller_flows{reason="Unschedulable"}', values: 2+0x40}
  - {series: 'dueline_controller_flows{reason="Admitted"}', values: 9+0x40}
  promql_expr_test:
  - expr: count by (alertname, flow, link, reason) (ALERTS{alertstate="firing"})
    eval_time: 32m
    exp_samples:
    - {labels: '{alertname="DuelineLatePackets", flow="late"}', value: 1}
    - {labels: '{alertname="DuelineFlowExceedsContract", flow="greedy"}', value: 1}
    - {labels: '{alertname="DuelineLinkNotEnforced", link="broken"}', value: 1}
    - {labels: '{alertname="DuelineLinkNearlyFull", link="full"}', value: 1}
    - {labels: '{alertname="DuelineFlowsRefused", reason="Unschedulable"}', value: 1}
  - expr: count by (alertname) (ALERTS{alertstate="firing"})
    eval_time: 60m
    exp_samples:
    - {labels: '{alertname="DuelineControllerAbsent"}', value: 1}
