# Shi and Sethu, "On Scheduling Real-Time Traffic under Controlled Load Service in an Integrated
# Services Internet", Table 1. Three of its seven films stand in for the rest, from other points.
# Put Fitzek and Reisslein's traces in the folder traces, beside this file.
duration: 160s
links:
- {name: out, rate: 2830k, discipline: ControlledLoad, excessDelay: 50ms}
flows:
- {name: j, path: [out], excess: Mark, traffic: {buckets: [{rate: 567k, burst: 16755}]},
   source: {type: trace, file: traces/Verbose_Jurassic.dat, skip: 400s, stagger: 40ms, fps: 25, unit: bytes, overhead: 0}}
- {name: s, path: [out], excess: Mark, traffic: {buckets: [{rate: 135k, burst: 11935}]},
   source: {type: trace, file: traces/Verbose_StarWarsIV.dat, skip: 800s, stagger: 40ms, fps: 25, unit: bytes, overhead: 0}}
- {name: w, path: [out], excess: Mark, traffic: {buckets: [{rate: 203k, burst: 9384}]},
   source: {type: trace, file: traces/Verbose_StarWarsIV.dat, skip: 1200s, stagger: 40ms, fps: 25, unit: bytes, overhead: 0}}
- {name: b, path: [out], excess: Mark, traffic: {buckets: [{rate: 135k, burst: 7570}]},
   source: {type: trace, file: traces/Verbose_StarWarsIV.dat, skip: 1600s, stagger: 40ms, fps: 25, unit: bytes, overhead: 0}}
- {name: d, path: [out], excess: Mark, traffic: {buckets: [{rate: 473k, burst: 16982}]},
   source: {type: trace, file: traces/Terse_DieHardIII.dat, skip: 2000s, stagger: 40ms, fps: 25, unit: bytes, overhead: 0}}
- {name: k, path: [out], excess: Mark, traffic: {buckets: [{rate: 567k, burst: 15848}]},
   source: {type: trace, file: traces/Terse_DieHardIII.dat, skip: 2400s, stagger: 40ms, fps: 25, unit: bytes, overhead: 0}}
- {name: f, path: [out], excess: Mark, traffic: {buckets: [{rate: 709k, burst: 14458}]},
   source: {type: trace, file: traces/Verbose_Jurassic.dat, skip: 2800s, stagger: 40ms, fps: 25, unit: bytes, overhead: 0}}
