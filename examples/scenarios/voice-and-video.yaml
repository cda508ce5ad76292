# Calls, video and a backup share a 100 Mbit/s link. All three are admitted.
duration: 10s
links:
- {name: uplink, rate: 100M, discipline: RPQPlus, hostLatency: 1ms}
flows:
- name: voice
  count: 40
  path: [uplink]
  delayBound: 5ms
  traffic: {buckets: [{rate: 96k, burst: 480}], maxPacketSize: 240, minPacketSize: 240}
- name: video
  count: 6
  path: [uplink]
  delayBound: 40ms
  traffic:
    # The first bucket limits the peak, so less is reserved than the burst suggests.
    buckets: [{rate: 25M, burst: 3000}, {rate: 6M, burst: 96Ki}]
    maxPacketSize: 1500
- name: backup
  path: [uplink]
  delayBound: 250ms
  traffic: {buckets: [{rate: 50M, burst: 512Ki}]}
