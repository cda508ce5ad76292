# Prakash and Selvan, "Delay Specific Investigations on QoS Scheduling Schemes for Real-Time
# Traffic in Packet Switched Networks": the regular topology.
duration: 60s
links:
# The access links are four times as fast, and appear only as their 15 ms each. A round is one packet a flow.
- {name: bottleneck, rate: 5M, propagation: 50ms, queueLimit: 120000, discipline: WSDPRR, rotation: 32ms}
flows:
# The paper does not describe its video. This has four fifths of a fair share of 20.
- name: real-time
  count: 10
  path: [bottleneck]
  delayHint: 32ms
  policed: false
  traffic: {buckets: [{rate: 250k, burst: 8000}], maxPacketSize: 1000}
  source: {type: pareto, rate: 200k}
# The window is the default of ns-2.
- name: ftp
  count: 10
  path: [bottleneck]
  policed: false
  traffic: {buckets: [{rate: 250k, burst: 8000}], maxPacketSize: 1000}
  source: {type: tcp, window: 20000, stagger: 1s}
