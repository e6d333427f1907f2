"""An autoregression's response to a unit shock."""

from typing import Annotated

import numpy as np
from pydantic import Field

from resamplers._core.compiler import Kernel, Matrix, Vector
from resamplers._core.lanes import Tile
from resamplers._core.spec import Whole
from resamplers._core.tiles import Draws, Reducer
from resamplers._models.autoregression import fit_lags
from resamplers._statistics.autoregressive import ArStatistic, error_of


class ImpulseResponse(ArStatistic):
    """The fitted AR's response, `horizon` steps on, to a shock of 1."""

    kind = "impulse_response"

    horizon: Annotated[Whole, Field(ge=1, le=10_000)] = 1

    def reducer(self, n: int) -> Reducer:
        return self._reducer(_response, self.horizon, spare_rows=self.horizon + 1)

    def of_slopes(self, phi: Matrix) -> Vector:
        psi = np.zeros((self.horizon + 1, len(phi)))
        psi[0] = 1
        for h in range(1, self.horizon + 1):
            for j in range(min(h, phi.shape[1])):
                psi[h] += phi[:, j] * psi[h - 1 - j]
        return np.asarray(psi[-1])


@Kernel
def _response(draws: Draws, settings: Vector, out: Tile, work: Tile) -> None:
    horizon, psi = int(settings[4]), work
    design, fit = fit_lags(draws, settings, work + (horizon + 1))
    psi[0] = 1.0
    for h in range(1, horizon + 1):
        psi[h] = 0.0
        for j in range(min(h, fit.size)):
            psi[h] += fit.coefficients[j] * psi[h - 1 - j]
    out[0] = psi[horizon]
    if draws.studentise:
        for j in range(fit.size):
            fit.gradient[j] = 0.0
            for h in range(horizon - j):
                fit.gradient[j] += psi[h] * psi[horizon - 1 - j - h]
        out[1] = error_of(design, fit, settings)
