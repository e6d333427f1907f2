import numpy as np
from scipy.signal import lfilter

import resamplers as rs


def ar(n, phi=(0.5,), seed=0, level=0.0, count=None):
    shocks = np.random.default_rng(seed).standard_normal((count or 1, n + 200))
    series = level + lfilter([1], np.r_[1, -np.array(phi)], shocks)[:, 200:]
    return series if count else series[0]


def arch_series(n, alpha=0.9, phi=0.3, seed=0):
    errors = np.random.default_rng(seed).standard_normal(n + 200)
    for t in range(1, len(errors)):
        errors[t] *= np.sqrt(1 - alpha + alpha * errors[t - 1] ** 2)
    return lfilter([1], [1, -phi], errors)[200:]


def estimate(x, statistic):
    return rs.bootstrap(x, "none", statistic)
