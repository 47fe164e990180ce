"""Merging alike rows of a light curve, so that the cost of a fit hardly grows with its length."""

import dataclasses

import numpy as np

from sfxt_infer.data.light_curve import ROW_FIELDS, LightCurve, Noise
from sfxt_infer.data.statistics.noise import censoring_level, is_counted, with_background

_MOST_ROWS = 500
_AVERAGED = ("value", "counts", "area", "exposure", "background", "background_mean", "background_variance")


def _classes(curve: LightCurve, group: np.ndarray, coarseness: float) -> np.ndarray:
    """A class for each row. Rows of one class differ by ``coarseness`` times their own error, or less."""
    poisson, gaussian, counted = curve.noise == Noise.POISSON, curve.noise == Noise.GAUSSIAN, is_counted(curve)
    positive = curve.value[curve.value > 0]
    # A bright row may move by more than its error, so long as that is little against the law's width.
    fraction = 0.15 * min(1.0, float(np.log(positive).std()) + 1e-3) if positive.size else 0.1
    with np.errstate(divide="ignore", invalid="ignore"):
        has_error = gaussian | np.isfinite(curve.detection_limit)
        log_noise = np.select([counted, has_error], [np.log(curve.area), np.log(curve.error)], 0.0)
        noise = np.round(log_noise / (0.3 * coarseness))
        error = np.exp(noise * 0.3 * coarseness)
        level = np.select(
            [poisson, gaussian],
            [
                2 * np.arcsinh(fraction * np.sqrt(curve.counts)) / fraction,
                np.arcsinh(fraction * curve.value / error) / fraction,
            ],
            np.log(np.maximum(censoring_level(curve), 1e-300)) / fraction,
        )
    # Small counts are kept apart: the mean of 0 and 1 is like neither.
    few = np.where(poisson & (curve.counts < 4), curve.counts, -1)
    expected = np.where(np.isnan(curve.background), np.nan, with_background(curve, 0.0))
    widening = np.log1p(curve.background_variance / (expected + 1e-300))
    backgrounds = [4 * np.sqrt(expected), 3 * widening]
    if curve.threshold is not None:  # which is on the value net of the measured background
        backgrounds.append(4 * np.sqrt(curve.background))
    steps = (np.round(each / coarseness) for each in (level, *backgrounds))
    return numbered(curve.noise, counted, has_error, group, noise, few, *steps)


def numbered(*columns: np.ndarray) -> np.ndarray:
    """Number the distinct combinations of the columns from 0, and return each row's number."""
    number = np.zeros(columns[0].size, int)
    for column in columns:
        values, code = np.unique(column, return_inverse=True)
        number = np.unique(number * values.size + code, return_inverse=True)[1]
    return number


def merge_rows(curve: LightCurve, group: np.ndarray, refine: int = 1) -> tuple[LightCurve, np.ndarray]:
    """A short curve whose weights count the rows that each stands for, and the new row of each old one."""
    measured = censoring_level(curve), curve.error, curve.area, curve.background, curve.background_mean
    row_of = numbered(curve.noise, group, *measured)
    for coarseness in 0.05 * 1.3 ** np.arange(14) / refine:
        # Rows of different groups cannot be merged, so many groups need more rows.
        if row_of.max() < _MOST_ROWS * refine**2 * max(1, (group.max() + 1) / 12):
            break
        row_of = _classes(curve, group, coarseness)
    weight = np.bincount(row_of, curve.weight)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(row_of, curve.weight * values) / weight

    first = np.unique(row_of, return_index=True)[1]
    rows = {name: getattr(curve, name)[first] for name in ROW_FIELDS}
    rows |= {name: mean(getattr(curve, name)) for name in (*_AVERAGED, "detection_limit")}
    # Taking the mean removes the scatter within a class, so the same variance comes off the error.
    variance = mean(curve.error**2)
    scatter = np.where(rows["noise"] == Noise.LIMIT, 0.0, mean((curve.value - rows["value"][row_of]) ** 2))
    rows |= {"error": np.sqrt(np.maximum(variance - scatter, variance / 2)), "weight": weight}
    return dataclasses.replace(curve, **rows), row_of
