# Wrege, "Multimedia Networks with Deterministic Quality-of-Service Guarantees", section 5.6.2,
# with two other films in place of its traces. Each has its peak rate, and the buckets of
# `dueline characterize --buckets 8 --pacing spread --overhead 0`. The traces are Fitzek and Reisslein's.
duration: 1s
links:
# The payload of 155 Mbit/s of ATM cells.
- {name: oc3, rate: 140377k, discipline: RPQPlus, rotation: 10ms}
flows:
- name: star-wars
  count: 60
  path: [oc3]
  delayBound: 100ms
  traffic:
    maxPacketSize: 48
    minPacketSize: 48
    buckets:
    - {rate: 1874k, burst: 48}
    - {rate: 1499k, burst: 1875}
    - {rate: 1208k, burst: 3330}
    - {rate: 1162k, burst: 4243}
    - {rate: 1099k, burst: 6778}
    - {rate: 994k, burst: 13627}
    - {rate: 796k, burst: 29511}
    - {rate: 752k, burst: 46972}
- name: jurassic-park
  count: 30
  path: [oc3]
  delayBound: 200ms
  traffic:
    maxPacketSize: 48
    minPacketSize: 48
    buckets:
    - {rate: 3349k, burst: 48}
    - {rate: 2679k, burst: 3350}
    - {rate: 2382k, burst: 4835}
    - {rate: 2377k, burst: 4930}
    - {rate: 2342k, burst: 5630}
    - {rate: 2332k, burst: 6238}
    - {rate: 2293k, burst: 8773}
    - {rate: 2239k, burst: 22916}
    - {rate: 2182k, burst: 137092}
