# The counts are simulated. North's have beta = 0.37 a day, 30 ill at the start, 30% reported and k = 25.
model:
  equations: {S: -beta*S*I/N, I: beta*S*I/N - gamma*I}
  parameters: {beta: 0.5, gamma: 0.25, rho: 0.5, N: 200000}
  initial: {S: N, I: 10}
  new_infections: {I: beta*S*I/N}
analysis:
  kind: fit
  data:
    columns: {cases: new(rho*beta*S*I/N)}
    where: {region: North}
    unit: days
    csv: |
      week,region,cases
      2020-W45,North,44
      2020-W45,South,19
      2020-W46,North,106
      2020-W46,South,28
      2020-W47,North,204
      2020-W47,South,87
      2020-W48,North,400
      2020-W48,South,117
      2020-W49,North,1054
      2020-W49,South,301
      2020-W50,North,2412
      2020-W50,South,387
      2020-W51,North,2968
      2020-W51,South,865
      2020-W52,North,3768
      2020-W52,South,1176
      2020-W53,North,7869
      2020-W53,South,1578
      2021-W01,North,5389
      2021-W01,South,1807
      2021-W02,North,4065
      2021-W02,South,3483
      2021-W03,North,2066
      2021-W03,South,4806
      2021-W04,North,896
      2021-W04,South,3547
      2021-W05,North,734
      2021-W05,South,2191
      2021-W06,North,599
      2021-W06,South,1833
      2021-W07,North,240
      2021-W07,South,1847
  estimate: {beta: [0.1, 2], rho: [0, 1], initial.I: [0, 1000]}
  loss: negative-binomial
  intervals: profile
  metrics: [R0, peak(I)]
  forecast: 4
