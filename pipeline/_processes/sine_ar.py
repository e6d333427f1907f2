"""A nonlinear autoregression."""

import math

from pipeline._processes.base import BurnIn, DrivenProcess
from resamplers._core.compiler import Kernel, Matrix
from resamplers._core.spec import Number


class SineAr(DrivenProcess):
    """x = scale sin(last x) + e, from x = 0."""

    kind = "sine_ar"

    scale: Number = 0.6
    burn_in: BurnIn = 200

    @property
    def discarded(self) -> int:
        return self.burn_in

    def transform(self, errors: Matrix) -> Matrix:
        _recur(errors, self.scale)
        return errors[:, self.burn_in :]


@Kernel
def _recur(values: Matrix, scale: float) -> None:
    for t in range(1, values.shape[1]):
        for r in range(len(values)):
            values[r, t] += scale * math.sin(values[r, t - 1])
