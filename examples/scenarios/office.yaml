# Calls, a camera and backups on one 20 Mbit/s uplink, for `dueline compare`.
duration: 20s
links:
- {name: uplink, rate: 20M, propagation: 5ms, queueLimit: 300Ki}
flows:
- name: calls
  count: 20
  path: [uplink]
  delayBound: 30ms
  traffic: {buckets: [{rate: 96k, burst: 240}], maxPacketSize: 240}
  source: {type: constant, stagger: 20ms}
- name: camera
  count: 3
  path: [uplink]
  delayBound: 150ms
  traffic: {buckets: [{rate: 4M, burst: 60000}]}
  source: {type: pareto, rate: 2500k, meanOn: 40ms, meanOff: 80ms, shape: 2.5}
- name: backup
  count: 2
  path: [uplink]
  policed: false
  traffic: {buckets: [{rate: 5M, burst: 64Ki}]}
  source: {type: tcp}
