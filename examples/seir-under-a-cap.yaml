# The least distancing u that keeps the number of infectious people under what the hospitals can take.
model:
  text: |
    S' = -(1 - u)*beta*S*I/N
    E' = (1 - u)*beta*S*I/N - E/5
    I' = E/5 - I/7
    R' = I/7
    S(0) = N - 10; E(0) = 0; I(0) = 10; R(0) = 0
    N = 1e7; beta = 0.4; u = 0
time: {end: 365}
analysis:
  kind: control
  controls: {u: [0, 0.8]}
  minimize: {running: u^2}
  constraints: [I <= 2e5]
