# lagwave run examples/weekly-cases.yaml --data examples/weekly-cases.csv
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
  estimate: {beta: [0.1, 2], rho: [0, 1], initial.I: [0, 1000]}
  loss: negative-binomial
  intervals: profile
  metrics: [R0, peak(I)]
  forecast: 4
