# Check it with `bootsweep plan`, and run it with `bootsweep run`. Edit it and run it again:
# only what is new is computed. `bootsweep list` shows every kind and its parameters.
seed: 2026
replications: 1000            # simulated series for each cell
draws: 999                    # bootstrap draws for each series
n: [120, 240]
dgps:
  - name: AR-GARCH
    kind: arma
    errors: {kind: garch}
    vary:                     # keys are crossed
      phi: [0.0, 0.9]
      errors.alpha, errors.beta: [[0, 0], [0.7, 0.2]]   # these two move together
methods:
  - {name: iid residuals, kind: residual, order: 1}
  - {name: wild, kind: wild, order: 1, weights: rademacher}
statistics:
  - {name: slope, kind: ar_coefficient, order: 1, se: hc0}
intervals: [percentile, symmetric_t]
levels: [0.90]
