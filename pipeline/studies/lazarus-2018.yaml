name: lazarus-2018
description: >-
  Lazarus, Lewis, Stock and Watson (2018), Table 1, rows 1 to 3: the size of tests of a regression
  slope, with serially correlated regressor and error.
seed: 2018
replications: 100_000
n: [200]
dgps:
  # Each slope is the root of rho, which is the autocorrelation of the regressor times the error.
  - {name: rho=0.3, kind: regression, phi: 0.5477225575051661, error_phi: 0.5477225575051661}
  - {name: rho=0.5, kind: regression, phi: 0.7071067811865476, error_phi: 0.7071067811865476}
  - {name: rho=0.7, kind: regression, phi: 0.8366600265340756, error_phi: 0.8366600265340756}
methods:
  - {name: normal, kind: asymptotic, statistics: [NW 6]}
  - {name: fixed-b, kind: asymptotic, fixed_b: true, statistics: [NW 19]}
  - {name: t, kind: asymptotic, statistics: [EWC 13]}
statistics:
  # The weights 1 - j/S reach S - 1 lags.
  - {name: NW 6, <<: &slope {kind: regression_coefficient, response: y, regressors: [x], null_value: 0}, bandwidth: 5}
  - {name: NW 19, <<: *slope, bandwidth: 18}
  - {name: EWC 13, <<: *slope, se: ewc}
intervals: [symmetric_t]
