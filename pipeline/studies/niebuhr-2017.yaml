name: niebuhr-2017
description: >-
  Niebuhr, Kreiss and Paparoditis (2017), Figures 1 to 3: the AR-aided block bootstrap (ARAB), the
  AR sieve and moving blocks (MBB), for quantiles of the lag-2 autocorrelation.
seed: 2017
replications: 500
draws: 1000
sampling_replications: 1_000_000
dgps:
  - {name: AR2, kind: arma, phi: [-0.9, -0.7], n: [100]}
  - {name: sine, kind: sine_ar, scale: 0.6, n: [200]}
  - name: ARCH
    kind: arma
    errors: {kind: garch, omega: 1, alpha: 0.25}
    n: [2000]
    replications: 400
    draws: 800
    sampling_replications: 100_000
methods:
  - {name: AR, kind: sieve, order: aic}
  - {name: ARAB, kind: ar_aided_block, order: aic, dgps: [AR2, sine], vary: {block_length: [3, 5]}}
  - {name: ARAB, kind: ar_aided_block, order: aic, vary: {block_length: [8]}}
  - {name: ARAB, kind: ar_aided_block, order: aic, dgps: [AR2, sine], vary: {block_length: [10]}}
  - {name: ARAB, kind: ar_aided_block, order: aic, dgps: [ARCH], vary: {block_length: [12, 16, 20]}}
  - {name: MBB, kind: moving_block, dgps: [sine], vary: {block_length: [3, 5]}}
  - {name: MBB, kind: moving_block, vary: {block_length: [8]}}
  - {name: MBB, kind: moving_block, dgps: [AR2, sine], vary: {block_length: [10]}}
  - {name: MBB, kind: moving_block, dgps: [AR2, ARCH], vary: {block_length: [12]}}
  - {name: MBB, kind: moving_block, dgps: [AR2], vary: {block_length: [14]}}
  - {name: MBB, kind: moving_block, dgps: [ARCH], vary: {block_length: [16, 20]}}
statistics:
  - {name: r2, kind: autocorrelation, lag: 2}
intervals: []
quantiles: [0.05, 0.95]
