"""The mean, with standard errors that allow for serial correlation."""

from typing import Literal

from resamplers._core.compiler import Integers, Kernel, Vector
from resamplers._core.lanes import Tile, fma, magnitude, reals, sqrt
from resamplers._core.sample import Sample
from resamplers._core.spec import Count
from resamplers._core.tiles import Draws, Reducer
from resamplers._models import regression
from resamplers._models.autoregression import Order, choose_orders, shortest_series
from resamplers._models.linear import LinearModel
from resamplers._models.sums import dot, mean_of
from resamplers._statistics.base import Estimator


class Mean(Estimator):
    """The sample mean.

    `se` is `hac` (Bartlett weights on `bandwidth` lags, by default floor(4 (n/100)^(2/9))), `ar`
    (the long-run variance of an AR(`order`) fit), or `praskova`, which holds only for an AR(1)
    whose mean is known to be zero.
    """

    kind = "mean"
    units = 1
    located = True
    has_std_error = True
    order_field = "order"

    se: Literal["hac", "ar", "praskova"] = "hac"
    order: Order = 1
    bandwidth: Count | None = None

    def model_post_init(self, _: object) -> None:
        if self.order != 1 and self.se != "ar":
            raise ValueError("`order` has a meaning only with `se: ar`")
        if self.bandwidth is not None and self.se != "hac":
            raise ValueError("`bandwidth` has a meaning only with `se: hac`")

    @property
    def keeps_level(self) -> bool:
        return self.se == "praskova"

    @property
    def span(self) -> int:
        return 0

    def shortest_series(self) -> int:
        return max(2, (self.bandwidth or 0) + 1) if self.se == "hac" else shortest_series(self.order)

    def choose_orders(self, sample: Sample) -> Integers:
        return choose_orders(sample.values, str(self.order), intercept=True, yule_walker=False)

    def reducer(self, n: int) -> Reducer:
        if self.se == "ar":
            return Reducer(_mean_with_ar_error, (int(self.order),), regression.work_rows(int(self.order)))
        if self.se == "praskova":
            return Reducer(_mean_with_praskova_error)
        return Reducer(
            _mean_with_hac_error, (int(4 * (n / 100) ** (2 / 9)) if self.bandwidth is None else self.bandwidth,)
        )

    def population(self, model: LinearModel) -> Vector:
        # Zero times a moment: NaN where the model is not stationary, and so has no mean.
        return model.mean + 0 * model.autocorrelations(0)[:, 0]


@Kernel
def _mean_with_hac_error(draws: Draws, settings: Vector, out: Tile, work: Tile) -> None:
    out[0] = mean = mean_of(draws)
    if draws.studentise:
        # Bartlett's weighted autocovariances add up to the squares of moving sums: one pass, not one a lag.
        x, n, width = draws.tile, draws.n, int(settings[0]) + 1
        window = squares = reals(0.0)
        for t in range(n + width - 1):
            window += (x[t] if t < n else mean) - (x[t - width] if t >= width else mean)
            squares = fma(window, window, squares)
        out[1] = sqrt(squares / width) / n


@Kernel
def _mean_with_ar_error(draws: Draws, settings: Vector, out: Tile, work: Tile) -> None:
    out[0] = mean_of(draws)
    if draws.studentise:
        design = regression.lag_design(draws, int(settings[0]), True)
        fit, gap = regression.least_squares(design, work), reals(1.0)
        for j in range(fit.size):
            gap -= fit.coefficients[j]
        out[1] = sqrt(regression.residual_squares(fit) / (design.rows - fit.size - 1) / draws.n) / magnitude(gap)


@Kernel
def _mean_with_praskova_error(draws: Draws, settings: Vector, out: Tile, work: Tile) -> None:
    x, n = draws.tile, draws.n
    out[0] = mean_of(draws)
    if draws.studentise:
        lagged_squares = dot(x, x, n - 1)
        slope = dot(x + 1, x, n - 1) / lagged_squares
        out[1] = sqrt((lagged_squares + x[n - 1] * x[n - 1]) * (1.0 + slope) / (1.0 - slope)) / n
