"""Schemes and statistics as a user writes them: as plain loops, and in vectorised NumPy."""

import math

import numpy as np

import resamplers as rs

BLOCK, BANDWIDTH = 5, 4


@rs.scheme(compiled=True)
def blocks(x, rng, out, length=BLOCK):
    n = len(x)
    for first in range(0, n, length):
        start = rng.integers(n)
        for t in range(first, min(first + length, n)):
            out[t] = x[(start + t - first) % n]


@rs.scheme
def blocks_in_numpy(x, rng, draws, length=BLOCK):
    n = len(x)
    windows = np.lib.stride_tricks.sliding_window_view(np.r_[x, x[: length - 1]], length)
    return windows[rng.integers(n, size=(draws, -(-n // length)))].reshape(draws, -1)[:, :n]


@rs.statistic(compiled=True)
def mean(x, bandwidth=BANDWIDTH):
    """With Bartlett's standard error, from moving sums."""
    n, width, total = len(x), bandwidth + 1, 0.0
    for t in range(n):
        total += x[t]
    average = total / n
    window = squares = 0.0
    for t in range(n + bandwidth):
        window += (x[t] if t < n else average) - (x[t - width] if t >= width else average)
        squares += window * window
    return average, math.sqrt(squares / width) / n


@rs.statistic(batched=True)
def mean_in_numpy(x, bandwidth=BANDWIDTH):
    average = x.mean(axis=1)
    e = x - average[:, None]
    variance = np.einsum("ij,ij->i", e, e)
    for lag in range(1, bandwidth + 1):
        variance += 2 * (1 - lag / (bandwidth + 1)) * np.einsum("ij,ij->i", e[:, lag:], e[:, :-lag])
    return average, np.sqrt(variance) / x.shape[1]


@rs.scheme(compiled=True, center="estimate")
def wild(x, rng, out):
    """It fits its AR(1) again for every sixteen draws, which is cheaper than a setup in Python."""
    n, before, after = len(x), x[:-1].mean(), x[1:].mean()
    products = squares = 0.0
    for t in range(1, n):
        products += (x[t - 1] - before) * (x[t] - after)
        squares += (x[t - 1] - before) * (x[t - 1] - before)
    slope = products / squares
    constant = after - slope * before
    out[0] = x[0]
    for t in range(1, n):
        residual = x[t] - constant - slope * x[t - 1]
        out[t] = constant + slope * out[t - 1] + residual * rng.standard_normal()


@rs.scheme(center="estimate")
def wild_in_numpy(x, rng, draws):
    slope, constant = np.polyfit(x[:-1], x[1:], 1)
    out = rng.standard_normal((len(x), draws))
    out[1:] *= (x[1:] - constant - slope * x[:-1])[:, None]
    out[0] = x[0]
    for t in range(1, len(x)):
        out[t] += constant + slope * out[t - 1]
    return out.T


@rs.statistic(compiled=True)
def slope(x):
    """With White's standard error."""
    n = len(x)
    before = after = products = squares = meat = 0.0
    for t in range(1, n):
        before += x[t - 1]
        after += x[t]
    before, after = before / (n - 1), after / (n - 1)
    for t in range(1, n):
        products += (x[t - 1] - before) * (x[t] - after)
        squares += (x[t - 1] - before) * (x[t - 1] - before)
    estimate = products / squares
    for t in range(1, n):
        score = (x[t - 1] - before) * (x[t] - after - estimate * (x[t - 1] - before))
        meat += score * score
    return estimate, math.sqrt(meat) / squares


@rs.statistic(batched=True)
def slope_in_numpy(x):
    before, after = (each - each.mean(axis=1, keepdims=True) for each in (x[:, :-1], x[:, 1:]))
    squares = np.einsum("ij,ij->i", before, before)
    estimate = np.einsum("ij,ij->i", before, after) / squares
    score = before * (after - estimate[:, None] * before)
    return estimate, np.sqrt(np.einsum("ij,ij->i", score, score)) / squares
