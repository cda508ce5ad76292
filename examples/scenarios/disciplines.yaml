# The same two flows on three links. Only RPQ+ admits both: FIFO makes the urgent
# flow wait for the other's burst, and static priority starves the patient one.
duration: 5s
links:
- {name: fifo, rate: 20M, discipline: FIFO}
- {name: priority, rate: 20M, discipline: StaticPriority}
- {name: rpq-plus, rate: 20M, discipline: RPQPlus, rotation: 2ms}
flows:
- {name: urgent-1, path: [fifo], delayBound: 20ms, traffic: &urgent {buckets: [{rate: 14M, burst: 40000}]}}
- {name: patient-1, path: [fifo], delayBound: 40ms, traffic: &patient {buckets: [{rate: 5M, burst: 18000}]}}
- {name: urgent-2, path: [priority], delayBound: 20ms, traffic: *urgent}
- {name: patient-2, path: [priority], delayBound: 40ms, traffic: *patient}
- {name: urgent-3, path: [rpq-plus], delayBound: 20ms, traffic: *urgent}
- {name: patient-3, path: [rpq-plus], delayBound: 40ms, traffic: *patient}
