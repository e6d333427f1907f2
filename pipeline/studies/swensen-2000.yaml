name: swensen-2000
description: >-
  Swensen (2000), Tables 1 to 6: size and power of sieve and stationary bootstrap tests for a unit
  root.
seed: 2000
replications: 10_000
draws: 10_000
n: [100]
dgps:
  - name: iid
    kind: integrated
    burn_in: 20
    n: [50, 100]
    vary:
      alpha: &alphas [0.7, 0.8, 0.9, 0.95, 0.99, 1.0]
  - name: ARMA
    kind: integrated
    burn_in: 20
    vary:
      phi, theta: [[0, 0.8], [0, -0.4], [0, -0.8], [0.4, 0.4], [-0.4, -0.4], [0.4, 0]]
      alpha: *alphas
methods:
  - {name: Dickey-Fuller, kind: dickey_fuller, simulations: 1_000_000, dgps: [iid]}
  - {name: sieve, kind: unit_root_sieve, vary: {order: [1, 4, 12]}}
  - {name: stationary, kind: unit_root_stationary, vary: {block_length: [5, 10, 20]}}
statistics:
  - {name: coefficient, kind: unit_root_coefficient, trend: none}
  - {name: t, kind: unit_root_t, trend: none}
