"""An autoregression's response to a unit shock."""

from typing import Annotated

import numpy as np
from pydantic import Field

from resamplers._core.arguments import Draws
from resamplers._core.compiler import Matrix, Vector
from resamplers._core.drawing import Reducer
from resamplers._core.lanes import Lanes, Tile
from resamplers._core.spec import Whole
from resamplers._core.steps import TileKernel
from resamplers._models.autoregression import Form, fit_lags
from resamplers._models.standard_errors import delta_error
from resamplers._statistics.autoregressive import ArStatistic


class ImpulseResponse(ArStatistic):
    """The fitted AR's response, `horizon` steps on, to a shock of 1."""

    kind = "impulse_response"

    horizon: Annotated[Whole, Field(ge=1, le=10_000)] = 1

    def reducer(self, n: int) -> Reducer:
        return self._reducer(_response(horizon=self.horizon), n, spare_rows=self.horizon + 1)

    def of_slopes(self, phi: Matrix) -> Vector:
        psi = np.zeros((self.horizon + 1, len(phi)))
        psi[0] = 1
        for h in range(1, self.horizon + 1):
            for j in range(min(h, phi.shape[1])):
                psi[h] += phi[:, j] * psi[h - 1 - j]
        return np.asarray(psi[-1])


@TileKernel
def _response(draws: Draws, work: Tile, studentise: bool, form: Form, se: int, horizon: int) -> tuple[Lanes, Lanes]:
    psi = work
    design, fit, phi, gradient = fit_lags(draws, form, work + (horizon + 1))
    psi[0] = 1.0
    for h in range(1, horizon + 1):
        psi[h] = 0.0
        for j in range(min(h, form.order)):
            psi[h] += phi[j] * psi[h - 1 - j]
    if not studentise:
        return psi[horizon], 0.0
    for j in range(form.order):
        gradient[j] = 0.0
        for h in range(horizon - j):
            gradient[j] += psi[h] * psi[horizon - 1 - j - h]
    return psi[horizon], delta_error(design, fit, se)
