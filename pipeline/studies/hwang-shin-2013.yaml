name: hwang-shin-2013
description: >-
  Hwang and Shin (2013), Table 1: the residual bootstrap (RB) against the stationary bootstrap of
  regressor rows (SB), for the slope of an AR(1).
seed: 2013
replications: 10_000
draws: 1000
n: [25, 50, 100, 200]
dgps:
  - name: AR1
    kind: arma
    burn_in: 0
    vary:
      phi: [0.95, 0.7, -0.7]
methods:
  - {name: RB, kind: residual, order: 1, pad_residuals: true}
  # The mean block length is (20 / i) (n / 100)^(1/3).
  - name: SB i=1
    kind: stationary_residual
    order: 1
    pad_residuals: true
    block_length: {scale: 20, exponent: 0.333333333333, at_n: 100}
  - name: SB i=2
    kind: stationary_residual
    order: 1
    pad_residuals: true
    block_length: {scale: 10, exponent: 0.333333333333, at_n: 100}
  - name: SB i=3
    kind: stationary_residual
    order: 1
    pad_residuals: true
    block_length: {scale: 6.666666666667, exponent: 0.333333333333, at_n: 100}
statistics:
  # `slope` is what the text describes; the printed table needs `reflected`.
  - {name: slope, kind: ar_coefficient, order: 1, se: classical}
  - {name: reflected, kind: ar_coefficient, order: 1, se: classical, reflect: true}
intervals: [percentile]
levels: [0.90]
