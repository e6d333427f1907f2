"""Figures with as many digits as their errors support."""

import math

import numpy as np
import pandas as pd

from pipeline._results.tables.layout import GAP, MARK

_CHANCE = 2.576
"""A two-sided 1% test."""


def column_of_figures(entries: pd.DataFrame, *, differences: bool) -> list[str]:
    """To the first digit of the column's smaller errors, and marked where they miss `nominal`."""
    # A mean can be vast beside its error. Any other measure is then constant but for rounding.
    floor = entries.value.abs() * np.where(entries.measure == "mean", 1e-15, 1e-10)
    entries = entries.assign(mcse=entries.mcse.mask(entries.mcse < floor, 0.0))
    errors = entries.mcse[(entries.mcse > 0) & np.isfinite(entries.mcse)]
    typical = max(errors.min(), errors.median() / 3) if len(errors) else math.nan
    chance = entries.mcse if differences else (entries.nominal * (1 - entries.nominal) / entries["count"]) ** 0.5
    marks = (entries.value - entries.nominal).abs() > _CHANCE * chance + 1e-12
    rows = zip(entries.value, entries.mcse, marks, strict=True)
    return [_figure(value, error, typical) + MARK * mark for value, error, mark in rows]


def _figure(value: float, error: float, typical: float) -> str:
    if math.isnan(value):
        return GAP
    if not math.isfinite(error) or not math.isfinite(value):
        return f"{value:.3g}"
    size = min(error, typical) if error else typical
    if math.isnan(size) and value and not 0.01 <= abs(value) < 1e7:
        return f"{value:.4g} (0)"
    decimals = 3 if math.isnan(size) else max(-math.floor(math.log10(size / 0.95)), 0)
    if decimals > 6 or max(abs(value), error) >= 1e7:
        digits = math.floor(math.log10(abs(value) / error)) if value and error else 2
        return f"{value:z.{min(max(digits, 0), 15)}e} ({error:.0e})"
    return f"{value:z.{decimals}f} ({error:.{decimals}f})"
