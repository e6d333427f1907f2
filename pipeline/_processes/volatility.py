"""Conditionally heteroskedastic errors. The default constants are Gonçalves and Kilian's."""

import math
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from pipeline._processes.shocks import Errors, Normal, Shock
from resamplers._core.compiler import Kernel, Matrix
from resamplers._core.spec import Number
from resamplers._core.variates import Variates

_BURN_IN = 500

_Weight = Annotated[Number, Field(ge=0)]
_Floor = Annotated[Number, Field(gt=0)]
_Persistence = Annotated[Number, Field(gt=-1, lt=1)]


class _Volatile(Errors):
    """Shocks times a volatility, which starts at 1 and is run in."""

    shock: Annotated[Shock, BeforeValidator(Shock.parse)] = Normal()

    @property
    def discarded(self) -> int:
        return _BURN_IN

    def generate(self, variates: Variates, length: int) -> Matrix:
        values = self.shock.generate(variates, _BURN_IN + length)
        self.scale(values, variates)
        return values[:, _BURN_IN:]

    def scale(self, shocks: Matrix, variates: Variates) -> None:
        raise NotImplementedError


class _Quadratic(_Volatile):
    """h = omega + beta h + alpha (|e - shift| - tilt e)²."""

    def constants(self) -> tuple[float, float, float, float, float]:
        """omega, alpha, beta, shift, tilt."""
        raise NotImplementedError

    def model_post_init(self, _: object) -> None:
        omega, alpha, beta, _, tilt = self.constants()
        if alpha + beta >= 1 or tilt:
            growth = _log_growth(self.shock, alpha, beta, tilt)
            if growth >= 0:
                raise ValueError(
                    f"alpha = {alpha:g} and beta = {beta:g} are not strictly stationary: the volatility grows by "
                    f"{growth:.3g} a step in logs. Lower one of them"
                )
        if omega <= 0:
            raise ValueError("`omega` defaults to 1 - alpha - beta, which is not positive here. Give `omega`")

    @property
    def variance(self) -> float:
        omega, alpha, beta, shift, tilt = self.constants()
        news = 1 + tilt**2 - 2 * tilt * self.shock.expectation(lambda v: v * np.abs(v)) if tilt else 1.0
        gap = 1 - alpha * news - beta
        return (omega + alpha * shift**2) / gap if gap > 1e-12 else math.inf

    @property
    def asymmetric(self) -> bool:
        return any(self.constants()[3:])

    def scale(self, shocks: Matrix, variates: Variates) -> None:
        _quadratic(shocks, *self.constants())


class Garch(_Quadratic):
    """h = omega + alpha e² + beta h. By default omega makes the variance 1."""

    kind = "garch"

    alpha: _Weight = 0
    beta: _Weight = 0
    omega: _Floor | None = None

    def constants(self) -> tuple[float, float, float, float, float]:
        return self.omega or round(1 - self.alpha - self.beta, 14), self.alpha, self.beta, 0.0, 0.0


class Agarch(_Quadratic):
    """h = omega + beta h + alpha (e - gamma)²."""

    kind = "agarch"

    alpha: _Weight = 0.3174
    beta: _Weight = 0.6896
    gamma: Number = 0.1108
    omega: _Floor = 0.0216

    def constants(self) -> tuple[float, float, float, float, float]:
        return self.omega, self.alpha, self.beta, self.gamma, 0.0


class GjrGarch(_Quadratic):
    """h = omega + beta h + alpha (|e| - gamma e)²."""

    kind = "gjr_garch"

    alpha: _Weight = 0.28
    beta: _Weight = 0.7
    gamma: Number = 0.23
    omega: _Floor = 0.005

    def constants(self) -> tuple[float, float, float, float, float]:
        return self.omega, self.alpha, self.beta, 0.0, self.gamma


class Egarch(_Volatile):
    """ln h = omega + beta ln h + alpha (v² - gamma v), or with |v| for v² if `form` is absolute."""

    kind = "egarch"

    alpha: Number = 0.25
    beta: _Persistence = 0.9
    gamma: Number = 0.3
    omega: Number = -0.23
    form: Literal["squared", "absolute"] = "squared"

    @property
    def variance(self) -> float:
        finite = self.shock.gaussian and (self.form == "absolute" or self.alpha < 0.5)
        return math.nan if finite else math.inf

    @property
    def asymmetric(self) -> bool:
        return self.gamma != 0

    def scale(self, shocks: Matrix, variates: Variates) -> None:
        _exponential_garch(shocks, self.omega, self.alpha, self.beta, self.gamma, self.form == "squared")


class StochasticVolatility(_Volatile):
    """e = v exp(h), with h = lambda h + loading u and u Gaussian with standard deviation sigma_u."""

    kind = "stochastic_volatility"

    lambda_: _Persistence = Field(0.936, alias="lambda")
    sigma_u: _Weight = 0.424
    loading: Number = 0.5

    @property
    def variance(self) -> float:
        exponent = 2 * (self.loading * self.sigma_u) ** 2 / (1 - self.lambda_**2)
        return math.exp(exponent) if exponent < 700 else math.inf

    def scale(self, shocks: Matrix, variates: Variates) -> None:
        _log_autoregressive(shocks, variates.normal(shocks.shape[1]), self.lambda_, self.loading * self.sigma_u)


@lru_cache(maxsize=1024)
def _log_growth(shock: Shock, alpha: float, beta: float, tilt: float) -> float:
    """Nelson's condition: the process is strictly stationary if and only if this is negative."""
    return shock.expectation(lambda v: np.log(np.maximum(beta + alpha * (np.abs(v) - tilt * v) ** 2, 1e-300)))


@Kernel
def _quadratic(shocks: Matrix, omega: float, alpha: float, beta: float, shift: float, tilt: float) -> None:
    for row in shocks:
        h = 1.0
        for t in range(len(row)):
            row[t] = e = math.sqrt(h) * row[t]
            h = omega + beta * h + alpha * (abs(e - shift) - tilt * e) ** 2


@Kernel
def _exponential_garch(shocks: Matrix, omega: float, alpha: float, beta: float, gamma: float, squared: bool) -> None:
    for row in shocks:
        log_h = 0.0
        for t in range(len(row)):
            v = row[t]
            row[t] = math.exp(log_h / 2) * v
            log_h = omega + beta * log_h + alpha * ((v * v if squared else abs(v)) - gamma * v)


@Kernel
def _log_autoregressive(shocks: Matrix, news: Matrix, persistence: float, spread: float) -> None:
    for r in range(len(shocks)):
        h = 0.0
        for t in range(shocks.shape[1]):
            h = persistence * h + spread * news[r, t]
            shocks[r, t] *= math.exp(h)
