# Sun and Shin, "Coordinated Aggregate Scheduling for Improving End-to-End Delay Performance",
# Table II: 128 flows in eight aggregates cross ten links that are 55% full.
duration: 50s
links:
- {name: b1, rate: 160M, propagation: 2ms, discipline: WFQ}
- {name: b2, rate: 160M, propagation: 2ms, discipline: WFQ}
- {name: b3, rate: 160M, propagation: 2ms, discipline: WFQ}
- {name: b4, rate: 160M, propagation: 2ms, discipline: WFQ}
- {name: b5, rate: 160M, propagation: 2ms, discipline: WFQ}
- {name: b6, rate: 160M, propagation: 2ms, discipline: WFQ}
- {name: b7, rate: 160M, propagation: 2ms, discipline: WFQ}
- {name: b8, rate: 160M, propagation: 2ms, discipline: WFQ}
- {name: b9, rate: 160M, propagation: 2ms, discipline: WFQ}
- {name: b10, rate: 160M, propagation: 2ms, discipline: WFQ}
- {name: in1, rate: 10M, propagation: 10ms, discipline: WFQ}
- {name: in2, rate: 10M, propagation: 10ms, discipline: WFQ}
- {name: in3, rate: 10M, propagation: 10ms, discipline: WFQ}
- {name: in4, rate: 10M, propagation: 10ms, discipline: WFQ}
- {name: in5, rate: 10M, propagation: 10ms, discipline: WFQ}
- {name: in6, rate: 10M, propagation: 10ms, discipline: WFQ}
- {name: in7, rate: 10M, propagation: 10ms, discipline: WFQ}
- {name: in8, rate: 10M, propagation: 10ms, discipline: WFQ}
- {name: out1, rate: 10M, propagation: 10ms, discipline: WFQ}
- {name: out2, rate: 10M, propagation: 10ms, discipline: WFQ}
- {name: out3, rate: 10M, propagation: 10ms, discipline: WFQ}
- {name: out4, rate: 10M, propagation: 10ms, discipline: WFQ}
- {name: out5, rate: 10M, propagation: 10ms, discipline: WFQ}
- {name: out6, rate: 10M, propagation: 10ms, discipline: WFQ}
- {name: out7, rate: 10M, propagation: 10ms, discipline: WFQ}
- {name: out8, rate: 10M, propagation: 10ms, discipline: WFQ}
aggregates:
- {name: a1, ordering: Coordinated}
- {name: a2, ordering: Coordinated}
- {name: a3, ordering: Coordinated}
- {name: a4, ordering: Coordinated}
- {name: a5, ordering: Coordinated}
- {name: a6, ordering: Coordinated}
- {name: a7, ordering: Coordinated}
- {name: a8, ordering: Coordinated}
flows:
- {name: red1, count: 1, aggregate: a1, path: [in1, b1, b2, b3, b4, b5, b6, b7, b8, b9, b10, out1],
   traffic: &red {buckets: [{rate: 32k, burst: 800}], maxPacketSize: 400}, source: &red-source {type: constant, burst: 2, stagger: 2s}}
- {name: blue1, count: 15, aggregate: a1, path: [in1, b1, b2, b3, b4, b5, b6, b7, b8, b9, b10, out1],
   traffic: &blue {buckets: [{rate: 32k, burst: 3200}], maxPacketSize: 400}, source: &blue-source {type: constant, burst: 8, stagger: 2s}}
- {name: red2, count: 1, aggregate: a2, path: [in2, b1, b2, b3, b4, b5, b6, b7, b8, b9, b10, out2], traffic: *red, source: *red-source}
- {name: blue2, count: 15, aggregate: a2, path: [in2, b1, b2, b3, b4, b5, b6, b7, b8, b9, b10, out2], traffic: *blue, source: *blue-source}
- {name: red3, count: 1, aggregate: a3, path: [in3, b1, b2, b3, b4, b5, b6, b7, b8, b9, b10, out3], traffic: *red, source: *red-source}
- {name: blue3, count: 15, aggregate: a3, path: [in3, b1, b2, b3, b4, b5, b6, b7, b8, b9, b10, out3], traffic: *blue, source: *blue-source}
- {name: red4, count: 1, aggregate: a4, path: [in4, b1, b2, b3, b4, b5, b6, b7, b8, b9, b10, out4], traffic: *red, source: *red-source}
- {name: blue4, count: 15, aggregate: a4, path: [in4, b1, b2, b3, b4, b5, b6, b7, b8, b9, b10, out4], traffic: *blue, source: *blue-source}
- {name: red5, count: 1, aggregate: a5, path: [in5, b1, b2, b3, b4, b5, b6, b7, b8, b9, b10, out5], traffic: *red, source: *red-source}
- {name: blue5, count: 15, aggregate: a5, path: [in5, b1, b2, b3, b4, b5, b6, b7, b8, b9, b10, out5], traffic: *blue, source: *blue-source}
- {name: red6, count: 1, aggregate: a6, path: [in6, b1, b2, b3, b4, b5, b6, b7, b8, b9, b10, out6], traffic: *red, source: *red-source}
- {name: blue6, count: 15, aggregate: a6, path: [in6, b1, b2, b3, b4, b5, b6, b7, b8, b9, b10, out6], traffic: *blue, source: *blue-source}
- {name: red7, count: 1, aggregate: a7, path: [in7, b1, b2, b3, b4, b5, b6, b7, b8, b9, b10, out7], traffic: *red, source: *red-source}
- {name: blue7, count: 15, aggregate: a7, path: [in7, b1, b2, b3, b4, b5, b6, b7, b8, b9, b10, out7], traffic: *blue, source: *blue-source}
- {name: red8, count: 1, aggregate: a8, path: [in8, b1, b2, b3, b4, b5, b6, b7, b8, b9, b10, out8], traffic: *red, source: *red-source}
- {name: blue8, count: 15, aggregate: a8, path: [in8, b1, b2, b3, b4, b5, b6, b7, b8, b9, b10, out8], traffic: *blue, source: *blue-source}
# The paper does not describe its Pareto sources. This is one for each link, with the defaults
# of ns-2, and all the rate that the tagged flows leave.
- {name: cross1, path: [b1], delayBound: 1h, policed: false,
   traffic: &cross {buckets: [{rate: 155M, burst: 1500}]}, source: &pareto {type: pareto, rate: 83904k, meanOn: 500ms, meanOff: 500ms, shape: 1.5}}
- {name: cross2, path: [b2], delayBound: 1h, policed: false, traffic: *cross, source: *pareto}
- {name: cross3, path: [b3], delayBound: 1h, policed: false, traffic: *cross, source: *pareto}
- {name: cross4, path: [b4], delayBound: 1h, policed: false, traffic: *cross, source: *pareto}
- {name: cross5, path: [b5], delayBound: 1h, policed: false, traffic: *cross, source: *pareto}
- {name: cross6, path: [b6], delayBound: 1h, policed: false, traffic: *cross, source: *pareto}
- {name: cross7, path: [b7], delayBound: 1h, policed: false, traffic: *cross, source: *pareto}
- {name: cross8, path: [b8], delayBound: 1h, policed: false, traffic: *cross, source: *pareto}
- {name: cross9, path: [b9], delayBound: 1h, policed: false, traffic: *cross, source: *pareto}
- {name: cross10, path: [b10], delayBound: 1h, policed: false, traffic: *cross, source: *pareto}
