"""The statistics in vectorised NumPy, along the last axis, for the contestants to share."""

import numpy as np
from scipy.linalg import solve_toeplitz
from scipy.signal import lfilter


def dot(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.einsum("...t,...t", x, y)


def centred(x: np.ndarray) -> np.ndarray:
    return x - x.mean(-1, keepdims=True)


def slope(series: np.ndarray) -> np.ndarray:
    lagged = centred(series[..., :-1])
    return dot(lagged, series[..., 1:]) / dot(lagged, lagged)


def robust_slope(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    x, y = centred(x), centred(y)
    squares = dot(x, x)
    estimate = dot(x, y) / squares
    y -= estimate[..., None] * x
    y *= x
    return estimate, np.sqrt(dot(y, y)) / squares


def r2(series: np.ndarray) -> np.ndarray:
    x = centred(series)
    return dot(x[..., 2:], x[..., :-2]) / dot(x, x)


def dickey_fuller_t(series: np.ndarray) -> np.ndarray:
    level, change = series[..., :-1], np.diff(series)
    squares, products = dot(level, level), dot(level, change)
    return products / np.sqrt((squares * dot(change, change) - products**2) / (level.shape[-1] - 1))


def yule_walker(x: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The AR polynomial, and the residuals."""
    x = centred(x)
    gamma = np.array([x[lag:] @ x[: len(x) - lag] for lag in range(order + 1)])
    polynomial = np.r_[1, -solve_toeplitz(gamma[:-1], gamma[1:])]
    return polynomial, lfilter(polynomial, [1], x)[order:]


def spread(draws: np.ndarray) -> float:
    low, high = np.quantile(draws, [0.05, 0.95], method="weibull")
    return high - low


def symmetric_t_length(x: np.ndarray, slopes: np.ndarray, errors: np.ndarray) -> float:
    estimate, error = robust_slope(x[:-1], x[1:])
    return 2 * error * np.quantile(np.abs(slopes - estimate) / errors, 0.9, method="weibull")


def p_value(x: np.ndarray, draws: np.ndarray) -> float:
    return (1 + np.count_nonzero(draws <= dickey_fuller_t(x))) / (1 + len(draws))
