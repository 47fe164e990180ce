"""How large the noise of each row is, how much background it holds, and what an upper limit bounds."""

import numpy as np

from sfxt_infer.data.light_curve import LightCurve, Noise
from sfxt_infer.model.components import background


def noise_level(curve: LightCurve) -> np.ndarray:
    """Return the approximate standard error of each row's value, in the curve's unit."""
    with np.errstate(invalid="ignore"):
        photons = np.sqrt(curve.counts + 1 + np.nan_to_num(curve.background_scale * curve.background)) / curve.area
    of_limit = np.where(np.isnan(curve.detection_limit), curve.value / 3, curve.error)
    kinds = [curve.noise == kind for kind in (Noise.POISSON, Noise.GAUSSIAN, Noise.LIMIT)]
    return np.select(kinds, [photons, curve.error, of_limit], 1e-4 * np.abs(curve.value))


def with_background(curve: LightCurve, rate: float) -> np.ndarray:
    """Expected background counts in each row, taking ``rate`` in ct/s where the file gave none."""
    known = np.where(np.isnan(curve.background_mean), curve.background, curve.background_mean)
    return background.apply(known, rate, curve.exposure)


def censoring_level(curve: LightCurve) -> np.ndarray:
    """Each row's value, except that an upper limit has the level that its measurement fell below."""
    return np.where(np.isnan(curve.detection_limit), curve.value, curve.detection_limit)


def is_counted(curve: LightCurve) -> np.ndarray:
    """Whether each row's noise is that of counting photons, whether or not the count is known."""
    return (curve.noise == Noise.POISSON) | (np.isfinite(curve.detection_limit) & np.isfinite(curve.area))


def counts_to_detect(curve: LightCurve) -> np.ndarray:
    """The fewest counts that would have made each counted upper limit a detection."""
    return curve.detection_limit * curve.area + np.nan_to_num(curve.background)
