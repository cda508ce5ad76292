# Iatrou and Stavrakakis, "A Dynamic Regulation and Scheduling Scheme for Real-Time Traffic
# Management", section VI. A slot is 1 ms, T is 5, and each other source sends with probability 0.14.
duration: 500s
links:
- {name: out, rate: 424k, discipline: DynamicRS}
flows:
- name: background
  count: 8
  path: [out]
  traffic: {buckets: [{rate: 424k, burst: 53}]}
  source: {type: bernoulli, slot: 1ms, rate: 59360}
# Its burst keeps its regulator from ever being empty.
- name: tagged
  path: [out]
  traffic: {buckets: [{rate: 84800, burst: 10600000}], maxPacketSize: 53}
