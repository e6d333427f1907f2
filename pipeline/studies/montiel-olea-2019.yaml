name: montiel-olea-2019
description: >-
  Montiel Olea and Plagborg-Møller (2019), supplement Tables 2 and 3: joint coverage and width of the
  bootstrap sup-t band for a VAR's orthogonal responses.
seed: 2019
replications: 2_000
draws: 2_000
n: [200, 500]
dgps:
  # y1 = phi (last y1) + e1. y2 has 0.5 / l² times y1 + y2 at each lag l, and 0.3 e1 + sqrt(0.91) e2.
  - name: VAR1(phi=0)
    <<: &var {kind: var, burn_in: 0, covariance: [[1, 0.3], [0.3, 1]]}
    phi: [[0, 0], [0.5, 0.5]]
  - {name: VAR1(phi=0.5), <<: *var, phi: [[0.5, 0], [0.5, 0.5]]}
  - {name: VAR1(phi=0.9), <<: *var, phi: [[0.9, 0], [0.5, 0.5]]}
  - {name: VAR1(phi=1), <<: *var, phi: [[1, 0], [0.5, 0.5]]}
  - name: VAR4(phi=0.5)
    <<: *var
    phi:
      - [[0.5, 0], [0.5, 0.5]]
      - &lag2 [[0, 0], [0.125, 0.125]]
      - &lag3 [[0, 0], [0.05555555555555555, 0.05555555555555555]]
      - &lag4 [[0, 0], [0.03125, 0.03125]]
  - {name: VAR4(phi=0.9), <<: *var, phi: [[[0.9, 0], [0.5, 0.5]], *lag2, *lag3, *lag4]}
  - {name: VAR4(phi=1), <<: *var, phi: [[[1, 0], [0.5, 0.5]], *lag2, *lag3, *lag4]}
methods:
  - name: sup-t 1
    kind: residual
    order: 1
    dgps: [VAR1(phi=0), VAR1(phi=0.5), VAR1(phi=0.9), VAR1(phi=1)]
    statistics: [VAR1 to 10, VAR1 to 20]
  - name: sup-t 4
    kind: residual
    order: 4
    dgps: [VAR4(phi=0.5), VAR4(phi=0.9), VAR4(phi=1)]
    statistics: [VAR4 to 10]
  # Widths are relative to this.
  - {name: pointwise, kind: asymptotic, intervals: [normal]}
statistics:
  - name: VAR1 to 10
    <<: &response {kind: var_response, impulse: y1, response: y2, orthogonal: true, divisor: rows}
    order: 1
    horizon: &ten [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
  - name: VAR1 to 20
    <<: *response
    order: 1
    horizon: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20]
  - {name: VAR4 to 10, <<: *response, order: 4, horizon: *ten}
intervals: [percentile_band]
levels: [0.68, 0.90]
