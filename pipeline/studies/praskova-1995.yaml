name: praskova-1995
description: >-
  Prášková (1995): one-sided bounds from the studentised residual bootstrap and from the normal
  approximation, for the mean and the slope of a zero-mean AR(1). The bootstrap is clearly better
  for the mean; for the slope both are close to the nominal level.
seed: 1995
replications: 10_000
draws: 399
n: [25, 50, 100, 200, 400, 800]
dgps:
  - {name: AR1, kind: arma, phi: 0.5, errors: exponential}
methods:
  - {name: bootstrap, kind: residual, order: 1, intercept: false, start: zero}
  - {name: normal, kind: asymptotic}
statistics:
  - {name: mean, kind: mean, se: praskova}
  - {name: slope, kind: ar_coefficient, order: 1, intercept: false, se: classical}
intervals: [lower_t, upper_t]
levels: [0.95]
