name: goncalves-kilian-2002
description: >-
  Gonçalves and Kilian (2002), Tables 2 to 4: coverage of percentile-t intervals for an AR(1) slope
  under conditional heteroskedasticity.
# For the paper's robustness runs, change `weights` (rademacher, mammen), `se` (hc1 to hc3) or
# `intervals` (equal_tailed_t), and use another store.
seed: 2002
replications: 1000
draws: 1000
n: [120, 240]
dgps:
  - name: N-GARCH
    kind: arma
    errors: {kind: garch}
    vary: &garch
      phi: [0.0, 0.9]
      errors.alpha, errors.beta:
        - [0, 0]
        - [0.9, 0]
        - [0.7, 0.2]
        - [0.45, 0.45]
        - [0.2, 0.7]
        - [0.99, 0]
        - [0.79, 0.2]
        - [0.495, 0.495]
        - [0.2, 0.79]
  - name: t5-GARCH
    kind: arma
    errors: {kind: garch, shock: {kind: t, df: 5}}
    vary: *garch
  - {name: EGARCH, kind: arma, errors: egarch, vary: {phi: [0.0, 0.9]}}
  - {name: AGARCH, kind: arma, errors: agarch, vary: {phi: [0.0, 0.9]}}
  - {name: GJR-GARCH, kind: arma, errors: gjr_garch, vary: {phi: [0.0, 0.9]}}
  - name: SV
    kind: arma
    errors: stochastic_volatility
    vary:
      phi: [0.0, 0.9]
      errors.lambda, errors.sigma_u: [[0.936, 0.424], [0.951, 0.314]]
methods:
  # The printed iid column needs the classical standard error.
  - {name: recursive iid, kind: residual, order: 1, statistics: [classical]}
  - {name: recursive wild, kind: wild, order: 1, design: recursive, weights: normal, statistics: [robust]}
  - {name: fixed wild, kind: wild, order: 1, design: fixed, weights: normal, statistics: [robust]}
  - {name: pairwise, kind: pairs, order: 1, statistics: [robust]}
  - {name: Gaussian, kind: asymptotic, statistics: [robust]}
statistics:
  - {name: classical, kind: ar_coefficient, order: 1, se: classical}
  - {name: robust, kind: ar_coefficient, order: 1, se: hc0}
intervals: [symmetric_t]
levels: [0.90]
