# Calls cross three links of different kinds, and meet other traffic on each.
duration: 10s
seed: 1
links:
- {name: access, rate: 20M, discipline: StaticPriority, propagation: 100us}
- {name: core, rate: 155M, discipline: RPQPlus, rotation: 1ms, propagation: 5ms}
- {name: remote, rate: 50M, discipline: FIFO, propagation: 100us}
flows:
- name: calls
  count: 16
  path: [access, core, remote]
  delayBound: 30ms
  traffic: {buckets: [{rate: 64k, burst: 800}], maxPacketSize: 400}
- name: video
  count: 2
  path: [access, core]
  delayBound: 150ms
  traffic: {buckets: [{rate: 5M, burst: 64Ki}]}
- name: web
  count: 8
  path: [core]
  delayBound: 100ms
  traffic: {buckets: [{rate: 12M, burst: 64Ki}]}
  source: {type: pareto, rate: 8M, meanOn: 50ms, meanOff: 100ms}
- name: telemetry
  path: [remote]
  delayBound: 10ms
  traffic: {buckets: [{rate: 10M, burst: 8Ki}]}
  source: {type: constant, rate: 8M}
