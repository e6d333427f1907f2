name: montiel-olea-2021
description: >-
  Montiel Olea and Plagborg-Møller (2021), Tables 1 and S1: coverage and median length of intervals
  for impulse responses, by local projections.
seed: 2021
replications: 5_000
draws: 2_000
n: [240]
dgps:
  - {name: AR1, kind: var, burn_in: 0, vary: {phi: [0.0, 0.5, 0.95, 1.0]}}
  # y1 = rho (last y1) + u1, and (1 - L/2)^4 y2 = (last y1) / 2 + u2.
  - name: VAR4(rho=0)
    <<: &var4 {kind: var, burn_in: 0, covariance: [[1, 0.3], [0.3, 1]]}
    phi: [[[0, 0], [0.5, 2]], &lag2 [[0, 0], [0, -1.5]], &lag3 [[0, 0], [0, 0.5]], &lag4 [[0, 0], [0, -0.0625]]]
  - {name: VAR4(rho=0.5), <<: *var4, phi: [[[0.5, 0], [0.5, 2]], *lag2, *lag3, *lag4]}
  - {name: VAR4(rho=0.95), <<: *var4, phi: [[[0.95, 0], [0.5, 2]], *lag2, *lag3, *lag4]}
  - {name: VAR4(rho=1), <<: *var4, phi: [[[1, 0], [0.5, 2]], *lag2, *lag3, *lag4]}
methods:
  - name: bootstrap 1
    <<: &wild {kind: wild, weights: normal, bias_correct: true, keep_intercept: true, start: random}
    order: 1
    dgps: [AR1]
    statistics: [LP-LA, LP]
  - {name: asymptotic, kind: asymptotic, dgps: [AR1], statistics: [LP-LA, LP, AR]}
  - name: bootstrap 4
    <<: *wild
    order: 4
    dgps: &var4s [VAR4(rho=0), VAR4(rho=0.5), VAR4(rho=0.95), VAR4(rho=1)]
    statistics: [LP-LA4, LP4]
  - {name: bootstrap 8, <<: *wild, order: 8, dgps: *var4s, statistics: [LP-LA8]}
statistics:
  - {name: LP-LA, kind: local_projection, order: 1, horizon: &horizons [1, 6, 12, 36, 60]}
  - {name: LP, kind: local_projection, order: 1, horizon: *horizons, augmented: false}
  - {name: AR, kind: impulse_response, order: 1, horizon: *horizons, se: hc1}
  - {name: LP-LA4, <<: &y2 {kind: local_projection, impulse: y1, response: y2, horizon: *horizons}, order: 4}
  - {name: LP4, <<: *y2, order: 4, augmented: false}
  - {name: LP-LA8, <<: *y2, order: 8}
intervals: [equal_tailed_t]
levels: [0.90]
