# Mackey and Glass's model of blood cells (1977), which is chaotic at this delay.
model:
  equations:
    x: beta*past/(1 + past^n) - gamma*x
  definitions:
    past: x(t - tau)
  parameters: {beta: 0.2, gamma: 0.1, n: 10, tau: 17}
  initial: {x: 1.2}
time: {end: 500, points: 2001}
solver: {rtol: 1e-6}
