description: The mean against the trimmed mean, with and without outliers. No bootstrap is involved.
seed: 1
replications: 2000
n: [20, 50]
dgps:
  - kind: robust_location.py:contaminated
    truth: 0
    vary:
      share: [0, 0.1]
methods:
  - {name: mean, kind: "robust_location.py:trimmed_mean", trim: 0}
  - {name: trimmed mean, kind: "robust_location.py:trimmed_mean", trim: 0.2}
intervals: [equal_tailed_t]
levels: [0.95]
