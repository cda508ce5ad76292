# Prakash and Selvan, "Delay Specific Investigations on QoS Scheduling Schemes for Real-Time
# Traffic in Packet Switched Networks": the open irregular topology, taken to be a tree.
duration: 60s
# The paper gives no rates for it. These are the regular topology's.
topology:
  nodes: 30
  alpha: 0
  link: {rate: 5M, propagation: 20ms, queueLimit: 120000, discipline: WSDPRR, rotation: 32ms}
flows:
# The paper does not describe its video. This has four fifths of a fair share of 20.
- name: real-time
  count: 5
  from: any
  delayHint: 32ms
  policed: false
  traffic: {buckets: [{rate: 250k, burst: 8000}], maxPacketSize: 1000}
  source: {type: pareto, rate: 200k}
# The window is the default of ns-2.
- name: ftp
  count: 5
  from: any
  policed: false
  traffic: {buckets: [{rate: 250k, burst: 8000}], maxPacketSize: 1000}
  source: {type: tcp, window: 20000, stagger: 1s}
