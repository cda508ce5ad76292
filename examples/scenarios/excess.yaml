# A camera sends three times its contract. Marked packets fill the link, and delay
# the calls by no more than the link's excessDelay.
duration: 10s
seed: 1
links:
- {name: uplink, rate: 10M, discipline: ControlledLoad, excessDelay: 5ms}
flows:
- name: calls
  count: 10
  path: [uplink]
  delayBound: 25ms
  traffic: {buckets: [{rate: 96k, burst: 240}], maxPacketSize: 240}
- name: camera
  path: [uplink]
  delayBound: 25ms
  excess: Mark
  traffic: {buckets: [{rate: 4M, burst: 16Ki}]}
  source: {type: poisson, rate: 12M}
