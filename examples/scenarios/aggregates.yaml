# A smooth flow shares an aggregate with eight bursty ones, across a slow core.
# Coordinated ordering (CAS) keeps their bursts from delaying it; FIFO does not.
duration: 2s
links:
- {name: in-1, rate: 1G, discipline: VirtualClock}
- {name: core-1, rate: 10M, discipline: VirtualClock}
- {name: out-1, rate: 1G, discipline: VirtualClock}
- {name: in-2, rate: 1G, discipline: VirtualClock}
- {name: core-2, rate: 10M, discipline: VirtualClock}
- {name: out-2, rate: 1G, discipline: VirtualClock}
aggregates:
- {name: cas, ordering: Coordinated}
- {name: fifo, ordering: FIFO}
flows:
- name: smooth-cas
  path: &first [in-1, core-1, out-1]
  aggregate: cas
  traffic: &smooth {buckets: [{rate: 1M, burst: 1000}], maxPacketSize: 1000}
  source: {start: 1ms}
- name: bursty-cas
  count: 8
  path: *first
  aggregate: cas
  traffic: &bursty {buckets: [{rate: 1M, burst: 64000}], maxPacketSize: 1000}
- {name: smooth-fifo, path: &second [in-2, core-2, out-2], aggregate: fifo, traffic: *smooth, source: {start: 1ms}}
- {name: bursty-fifo, count: 8, path: *second, aggregate: fifo, traffic: *bursty}
