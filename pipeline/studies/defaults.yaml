name: defaults
description: >-
  The defaults of the one-series calls, on easy and hard processes: coverage, rejection rates, and how often they
  warn.
seed: 1
replications: 2000
draws: 399
n: [30, 100, 500]
dgps:
  - {name: white noise, kind: arma}
  - {name: skewed noise, kind: arma, errors: exponential}
  - {name: GARCH noise, kind: arma, errors: &garch {kind: garch, alpha: 0.1, beta: 0.85}}
  - {name: noise that calms, kind: arma, errors: &falls {kind: variance_break, at: 0.2, ratio: 0.333}}
  - {name: AR 0.4, kind: arma, phi: 0.4}
  - {name: AR 0.5, kind: arma, phi: 0.5}
  - {name: AR 0.7, kind: arma, phi: 0.7}
  - {name: AR 0.85, kind: arma, phi: 0.85}
  - {name: AR 0.95, kind: arma, phi: 0.95}
  - {name: ARMA, kind: arma, phi: 0.95, theta: -0.8}
  - {name: walk, kind: integrated, truth: {mean: 0}}    # it has no mean, so this is its start
  - {name: GARCH walk, kind: integrated, errors: *garch}
  - {name: walk that calms, kind: integrated, errors: *falls}
  - {name: walk that stirs, kind: integrated, errors: {kind: variance_break, at: 0.8, ratio: 3}}
  - {name: MA walk, kind: integrated, theta: -0.8}
statistics:
  - {name: unit root, kind: unit_root_t}
  - {name: ARCH, kind: arch_lm}
  - {name: AR(1) slope, kind: ar_coefficient, order: 1}
  - {name: first slope, kind: ar_coefficient, order: aic}
  - {name: sum of slopes, kind: ar_sum, order: aic}
  - {name: response at 12, kind: impulse_response, order: aic, horizon: 12}
  - {name: mean, kind: mean}
  - {name: variance, kind: variance}
  - {name: autocorrelation, kind: autocorrelation}
  - {name: median, kind: quantile}
intervals: [default]
methods:
  - name: unit root
    kind: &default pipeline._own_series.defaults:by_default
    statistics: [unit root]
    dgps: [walk, GARCH walk, walk that calms, walk that stirs, MA walk, AR 0.85, AR 0.4, white noise]
  - name: ARCH
    kind: *default
    statistics: [ARCH]
    dgps: [white noise, skewed noise, noise that calms, AR 0.4, GARCH noise]
  - name: AR(1) slope
    kind: *default
    statistics: [AR(1) slope]
    dgps: [AR 0.4, AR 0.5, AR 0.7, AR 0.85, AR 0.95, walk, GARCH walk, walk that calms]
  - name: first slope
    kind: *default
    statistics: [first slope]
    dgps: [AR 0.5, AR 0.85, AR 0.95, walk]
  - name: sum of slopes
    kind: *default
    statistics: [sum of slopes]
    dgps: [AR 0.4, AR 0.95, walk, ARMA]
  - name: response at 12
    kind: *default
    statistics: [response at 12]
    dgps: [AR 0.4, AR 0.85, AR 0.95, walk]
  - name: mean
    kind: *default
    statistics: [mean]
    dgps: [white noise, skewed noise, AR 0.4, AR 0.5, AR 0.7, AR 0.85, AR 0.95, walk, ARMA]
  - name: variance
    kind: *default
    statistics: [variance]
    dgps: [white noise, AR 0.4, GARCH noise]
  - name: autocorrelation
    kind: *default
    statistics: [autocorrelation]
    dgps: [AR 0.4, AR 0.85, GARCH noise]
  - name: median
    kind: *default
    statistics: [median]
    dgps: [white noise, AR 0.4, AR 0.85]
