name: several-defaults
description: Coverage of the methods that resamplers.bootstrap chooses for several series.
seed: 1
replications: 1_000
draws: 999
n: [100, 200]
dgps:
  - {name: regression, kind: regression, beta: 1, vary: {"phi, error_phi": [[0, 0], [0.5, 0.5], [0.8, 0.8]]}}
  - {name: VAR, <<: &var {kind: var, phi: [[0.7, 0], [0.3, 0.5]], covariance: [[1, 0.3], [0.3, 1]]}}
  - {name: VAR with GARCH, <<: *var, errors: {kind: garch, alpha: 0.15, beta: 0.8}}
methods:
  - {name: blocks, kind: stationary, block_length: influence, dgps: [regression], statistics: [slope, correlation], intervals: [symmetric_t]}
  - {name: asymptotic, kind: asymptotic, dgps: [regression], statistics: [slope, correlation], intervals: [symmetric_t]}
  - name: corrected VAR
    kind: residual
    order: 2
    bias_correct: true
    resample: moving_block
    rescale_residuals: true
    dgps: &vars [VAR, VAR with GARCH]
    statistics: [response]
    intervals: [kilian, kilian_band]
  - {name: plain VAR, kind: residual, order: 2, dgps: *vars, statistics: [response], intervals: [percentile, percentile_band]}
  - {name: wild VAR, kind: wild, weights: rademacher, order: 2, dgps: *vars, statistics: [response], intervals: [percentile, percentile_band]}
  - name: projection
    kind: wild
    order: 2
    bias_correct: true
    start: random
    dgps: *vars
    statistics: [projection]
    intervals: [equal_tailed_t, equal_tailed_t_band]
statistics:
  - {name: slope, kind: regression_coefficient, response: 0, regressors: [1]}
  - {name: correlation, kind: correlation}
  - {name: response, kind: var_response, <<: &path {order: 2, impulse: 0, response: 0, horizon: [0, 1, 2, 3, 4, 5, 6, 7, 8]}, orthogonal: true}
  - {name: projection, kind: local_projection, <<: *path}
