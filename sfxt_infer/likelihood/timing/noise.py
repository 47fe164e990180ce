"""The probability of a row, and what it teaches, when only the mean and the variance of its light are known.

The formulae take ``xp``, which is NumPy or ``jax.numpy``, and lose no digits in single precision.
"""

from types import ModuleType
from typing import NamedTuple

import jax.scipy.special
import numpy as np
import scipy.special

from sfxt_infer.model.components.base import Array

COUNTED, MEASURED, LIMIT = range(3)
# No row is taken to be sharper than this share of its level.
SHARPEST = 3e-4
# With this θ, Γ(x + 1) is √(2π(x + θ)) (x/e)^x to 0.3% from x = 0.1 up.
_GOSPER = 0.177


class Rows(NamedTuple):
    """Measurements. A value is in counts, or else in the filter's unit of level."""

    noise: Array  # COUNTED, MEASURED or LIMIT
    value: Array
    area: Array  # the expected value for one unit of the level
    background: Array  # counts
    variance: Array  # of a measured background, or of a value's own error
    skew: Array  # for a limit on counts, 1/√(the fewest that are a detection)


class Lesson(NamedTuple):
    """A row's density, up to a constant, and the derivatives of its logarithm in the light's mean.

    A variable whose covariance with the light is c moves by c × slope, and its variance falls by c² × curvature.
    """

    density: Array
    slope: Array
    curvature: Array


def normal_cdf(z: Array, xp: ModuleType) -> Array:
    return (scipy.special if xp is np else jax.scipy.special).erfc(-z * 0.5**0.5) / 2


def expected(rows: Rows, mean: Array, variance: Array, scatter: Array, xp: ModuleType) -> tuple[Array, Array]:
    """Return the mean and the variance of a row's value, without the Poisson noise of counts."""
    mean, variance = xp.maximum(mean, 0.0), xp.maximum(variance, 0.0)
    variance = variance + (scatter**2 + SHARPEST**2) * (mean**2 + variance)
    return rows.area * mean + rows.background + 1e-9, rows.area**2 * variance + rows.variance + 1e-18


def _counted(counts: Array, mean: Array, variance: Array, xp: ModuleType) -> Lesson:
    """The expected counts follow a gamma law, so the counts are negative binomial."""
    rate = mean / xp.maximum(variance, 1e-9 * mean**2)
    shape, inverse = mean * rate + 1e-20, 1 / (1 + rate)
    slope = (counts / mean - 1) * inverse
    logs = (xp.log1p(xp.maximum(each, -0.9999999)) for each in (slope, -shape * slope / xp.maximum(counts, 1e-3)))
    factor = shape / (shape + counts) * xp.sqrt(1 + counts / (shape + _GOSPER))
    per_variance = rate / mean
    exponent = shape * next(logs) + counts * next(logs)
    return Lesson(factor * xp.exp(exponent), slope * rate, per_variance * inverse * (1 - slope * rate))


def _measured(value: Array, mean: Array, variance: Array, xp: ModuleType) -> Lesson:
    precision = 1 / variance
    slope = (value - mean) * precision
    return Lesson(xp.sqrt(precision) * xp.exp(-0.5 * (value - mean) * slope), slope, precision)


def limit_score(rows: Rows, mean: Array, variance: Array, xp: ModuleType) -> tuple[Array, Array]:
    """Return the normal score of a non-detection, and how fast it falls as the mean rises.

    For counts it is Wilson and Hilferty's cube root.
    """
    width, skew = xp.sqrt(variance), rows.skew * rows.variance / variance
    score = (rows.value - mean) / width
    root = xp.maximum(1 - skew * score, 1e-3) ** (1 / 3)
    return 3 * score / (1 + root + root**2) - skew / 3, 1 / (width * xp.maximum(root, 0.7) ** 2)


def _limit(rows: Rows, mean: Array, variance: Array, xp: ModuleType) -> Lesson:
    score, steepness = limit_score(rows, mean, variance, xp)
    score = xp.clip(score, -10.0, 10.0)
    probability = normal_cdf(score, xp)
    hazard = xp.exp(-(score**2) / 2) / (2 * np.pi) ** 0.5 / probability
    return Lesson(
        probability, -hazard * steepness, xp.clip(hazard * (hazard + score) * steepness**2, 0.0, 1 / variance)
    )


def lesson(rows: Rows, noises: tuple[int, ...], mean: Array, variance: Array, scatter: Array, xp: ModuleType) -> Lesson:
    """Return what rows teach of light with this mean and variance. ``noises`` are those that any row has."""
    mean, variance = expected(rows, mean, variance, scatter, xp)
    found = None
    for noise in noises:
        # The formula of another noise is given harmless numbers, so that it cannot spoil a derivative.
        own = rows.noise == noise
        value, *law = (xp.where(own, each, 1.0) if noises[1:] else each for each in (rows.value, mean, variance))
        if noise == LIMIT:
            one = _limit(rows._replace(value=value, skew=own * rows.skew), law[0], law[1], xp)
        else:
            one = (_counted if noise == COUNTED else _measured)(value, law[0], law[1], xp)
        found = one if found is None else Lesson(*(xp.where(own, *pair) for pair in zip(one, found, strict=True)))
    assert found is not None
    return found._replace(slope=found.slope * rows.area, curvature=found.curvature * rows.area**2)
