# Wrege, "Multimedia Networks with Deterministic Quality-of-Service Guarantees", Table 5.1:
# three groups of ATM cells, at the lowest of the rates that the experiment varies.
duration: 1s
links:
- {name: oc3, rate: 155M, discipline: RPQPlus, rotation: 1ms}
flows:
- {name: low, path: [oc3], delayBound: 12ms, traffic: {buckets: [{rate: 10M, burst: 212000}], maxPacketSize: 53, minPacketSize: 53}}
- {name: medium, path: [oc3], delayBound: 24ms, traffic: {buckets: [{rate: 10M, burst: 106000}], maxPacketSize: 53, minPacketSize: 53}}
- {name: high, path: [oc3], delayBound: 36ms, traffic: {buckets: [{rate: 10M, burst: 212000}], maxPacketSize: 53, minPacketSize: 53}}
