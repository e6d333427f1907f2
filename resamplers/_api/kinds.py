"""The two families, with every built-in kind registered."""

from resamplers import _methods, _statistics  # noqa: F401
from resamplers._inference.method import Method as Method
from resamplers._statistics.base import Statistic as Statistic
