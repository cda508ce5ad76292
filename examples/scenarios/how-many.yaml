# How many cameras fit beside the control traffic? Ask for too many, and the
# refusal gives the largest count.
duration: 100ms
links:
- {name: plant, rate: 1G, discipline: EDF}
flows:
- name: control
  count: 200
  path: [plant]
  delayBound: 500us
  traffic: {buckets: [{rate: 1M, burst: 128}], maxPacketSize: 128}
- name: cameras
  count: 1000
  path: [plant]
  delayBound: 33ms
  traffic: {buckets: [{rate: 8M, burst: 64Ki}]}
