"""Plausible DGPs for a series, in units of its errors' standard deviation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, signal

from resamplers._engine import Sample, Vector, fit_ar

_LARGEST_ROOT = 0.99
_MOST_PERSISTENT_VOLATILITY = 0.995


@dataclass(frozen=True)
class Worlds:
    dgps: list[dict[str, Any]]
    scale: float
    """The data's error standard deviation."""
    near_unit_root: bool


def fit_worlds(x: Vector, order: int) -> Worlds:
    """An AR with iid and with GARCH errors, as estimated and with more persistence.

    Least squares understates persistence, and that is where methods fail. The persistent variants
    move the largest root out by two standard errors, and alpha + beta halfway to its bound.
    """
    sample = Sample.of(x[None])
    fit = fit_ar(sample.values, order, intercept=True)
    phi, residuals = fit.coefficients[0, 1:], fit.centred_residuals[0]
    errors = residuals / residuals.std()
    root = max(float(np.abs(np.roots([1, *-phi])).max()), 1e-3)
    fitted = min(root, _LARGEST_ROOT - 0.01)
    pushed = min(fitted + 2 * np.sqrt((1 - fitted**2) / len(x)), _LARGEST_ROOT)
    alpha, beta, shocks = _fit_garch(errors)
    stretch = (1 + _MOST_PERSISTENT_VOLATILITY / (alpha + beta)) / 2

    def dgp(name: str, radius: float, errors: dict[str, Any]) -> dict[str, Any]:
        slopes = phi * (radius / root) ** np.arange(1, order + 1)
        return {"name": name, "kind": "arma", "phi": [round(float(each), 6) for each in slopes], "errors": errors}

    def garch(alpha: float, beta: float) -> dict[str, Any]:
        return {"kind": "garch", "alpha": round(alpha, 4), "beta": round(beta, 4), "shock": _shock(shocks)}

    # Stretching a negligible alpha would invent ARCH, so any large gain goes to beta.
    more_alpha = alpha * min(stretch, 1.25)
    dgps = [
        dgp("iid", fitted, _shock(errors)),
        dgp("iid persistent", pushed, _shock(errors)),
        dgp("GARCH", fitted, garch(alpha, beta)),
        dgp("GARCH persistent", pushed, garch(more_alpha, (alpha + beta) * stretch - more_alpha)),
    ]
    return Worlds(dgps, float(residuals.std() * sample.scale[0]), bool(pushed >= _LARGEST_ROOT))


def _shock(values: Vector) -> dict[str, Any]:
    """Student's t with the values' kurtosis, if that is clearly above the normal's."""
    excess = float(np.mean(values**4) / np.mean(values**2) ** 2 - 3)
    return {"kind": "t", "df": round(4 + 6 / excess, 2)} if excess > 0.5 else {"kind": "normal"}


def _fit_garch(errors: Vector) -> tuple[float, float, Vector]:
    """Gaussian quasi-maximum likelihood: alpha, beta, and the standardised errors."""
    squares = errors**2

    def variances(omega: float, persistence: float, share: float) -> Vector:
        news, beta = omega + persistence * share * np.r_[1.0, squares[:-1]], persistence * (1 - share)
        return signal.lfilter([1], [1, -beta], news, zi=[beta])[0]

    def loss(parameters: Vector) -> float:
        h = variances(*parameters)
        return float(np.mean(np.log(h) + squares / h))

    bounds = [(1e-5, 10), (1e-3, _MOST_PERSISTENT_VOLATILITY - 0.005), (0, 1)]
    starts = [(0.05, 0.95, 0.1), (0.3, 0.7, 0.9), (0.9, 0.1, 0.5)]
    omega, persistence, share = min(
        (optimize.minimize(loss, each, bounds=bounds) for each in starts), key=lambda r: r.fun
    ).x.tolist()
    return (persistence * share, persistence * (1 - share), errors / np.sqrt(variances(omega, persistence, share)))
