"""What an upper limit without counts says: that the row's measurement fell below its detection limit.

The quoted limit is no such bound if it depends on the measurement, as measured + kσ and Poisson limits do. Rows are
exchangeable, so it is enough that the limits' noise has the right distribution. That comes from the detections' errors,
and the detection limit from the least significant of them. Setting it as high as the detections allow is always valid:
it only merges more outcomes into "not detected".
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sfxt_infer.data.light_curve import LightCurve, Noise
from sfxt_infer.data.preparing.implied_counts import as_counts
from sfxt_infer.data.reading import warning

_SIGMAS = 3.0
_FEWEST_DETECTIONS = 5
# In standard errors. Detections that start outside this range were not chosen by their significance.
_THRESHOLDS = 0.99, 6.5
# The mean and spread of 2 ln(quoted limit/kσ) among limits that are quoted as measured + kσ.
_USUAL_EXCESS = 0.7, 0.3


class _NoiseLaw(NamedTuple):
    """At a level y a row's variance is e^r (constant + slope·y)/length, where r is normal over all the rows."""

    constant: float
    slope: float
    length: np.ndarray  # each row's exposure, or 1 if that does not explain the errors
    mean: float
    spread: float
    uncertainty: float  # of the mean

    def log_noise(self, error: np.ndarray, level: np.ndarray) -> np.ndarray:
        """The r of rows that have this error at this level."""
        return np.log(error**2 * self.length / (self.constant + self.slope * level))


def _unset(curve: LightCurve) -> np.ndarray:
    return (curve.noise == Noise.LIMIT) & np.isnan(curve.detection_limit)


def _lowest(values: np.ndarray) -> float:
    """The least of the values, leaving out any few that lie well below a sharp edge of the rest."""
    values, rank = np.sort(values), int(0.04 * values.size)
    edge = values[rank] - 3 * (values[2 * rank] - values[rank]) - 0.05 * abs(values[rank])
    return float(values[values >= edge][0])


def _noise_law(curve: LightCurve, found: np.ndarray, error: np.ndarray, threshold: float) -> _NoiseLaw:
    """The likeliest law, given that a detection is seen only if its error is under value/threshold."""
    from scipy import optimize, special  # slow to import, and most curves have no limits

    value, error, typical = curve.value[found], error[found], float(np.median(curve.value[found]))
    room = 2 * np.log(np.maximum(value / error / threshold, 1.0))
    offset = float(np.median(np.nan_to_num(curve.background / curve.area)[found]))

    def fitted(length: np.ndarray, constant: float, slope: float) -> tuple[float, _NoiseLaw]:
        r = np.log(error**2 * length[found] / (constant + slope * value))

        def cost(x: np.ndarray) -> float:
            z, most = (np.array([r, r + room]) - r.mean() - x[0] * x[1]) / x[1]
            return float(np.sum(z**2 / 2 + np.log(x[1]) + special.log_ndtr(most)))

        start = max(r.std(), 1e-3)
        shift, spread = 0.0, start
        if start > 0.02:
            shift, spread = optimize.minimize(cost, [0.0, start], bounds=[(0, 2), (start, 2 * start)]).x
        mean = r.mean() + shift * spread
        informative = np.sum(special.ndtr((r + room - mean) / spread) ** 2)
        return cost(np.array([shift, spread])), _NoiseLaw(
            constant, slope, length, mean, spread, spread / informative**0.5
        )

    def growing(length: np.ndarray) -> tuple[float, _NoiseLaw]:
        best = optimize.minimize_scalar(lambda share: fitted(length, 1 - share, share / typical)[0], bounds=(0, 1))
        return best.fun + 3, fitted(length, 1 - best.x, best.x / typical)[1]  # the price of one more parameter

    lengths = [np.ones(len(curve))] + ([curve.exposure] if (curve.exposure > 0).all() else [])
    if (curve.noise[found] == Noise.POISSON).all():
        fits = [fitted(length, offset, 1.0) for length in lengths]
    else:
        fits = [fit for length in lengths for fit in (fitted(length, 1.0, 0.0), growing(length))]
    return min(fits, key=lambda fit: fit[0])[1]


def _log_noise_of_limits(law: _NoiseLaw, if_flat: np.ndarray, detected: np.ndarray) -> np.ndarray:
    """The limits' r, from what it would be if each were quoted at kσ, and from that of the detections."""
    # Limits and detections together make up the law.
    share = if_flat.size / (if_flat.size + detected.size)
    mean = np.clip((law.mean - (1 - share) * detected.mean()) / share, law.mean, law.mean + 1.5 * law.spread)
    error, excess = min(law.uncertainty / share, law.spread), if_flat.mean() - mean
    usual, usual_spread = _USUAL_EXCESS
    if -2.5 * error < excess < min(2.5 * error, usual / 2) and if_flat.std() < 1.5 * law.spread:
        return if_flat
    if excess > 0:
        excess += (usual - excess) * error**2 / (error**2 + usual_spread**2)
    narrowing = law.spread / max(if_flat.std(), law.spread) if law.spread > 0.02 else 0.0
    return if_flat.mean() - excess + narrowing * (if_flat - if_flat.mean())


def _like_the_detections(curve: LightCurve, found: np.ndarray, error: np.ndarray, sigmas: float) -> LightCurve:
    """Set the limits that could have come from the instrument that made the detections."""
    limit, significance = _unset(curve), np.sort((curve.value / error)[found])
    threshold = _lowest(significance)
    law = _noise_law(curve, found, error, threshold)
    r, reach = law.log_noise(curve.value / sigmas, curve.value), 3 * law.spread
    alike = limit & (r > law.mean - reach - 2.5) & (r < law.mean + reach + 2 * np.log1p(threshold / sigmas) + 0.4)
    # Errors that are a fixed part of the limits are the lengths of arrows.
    ratio = (curve.value / curve.error)[limit]
    if np.all((ratio > 0.9 * sigmas) & (ratio < 2 * sigmas + threshold)) and np.ptp(ratio) > 0.03 * sigmas:
        r, alike = law.log_noise(curve.error, np.maximum(curve.value - sigmas * curve.error, 0.0)), limit
    elif alike.any():
        r[alike] = _log_noise_of_limits(law, r[alike], law.log_noise(error, curve.value)[found])
    else:
        return curve
    if sigmas < threshold < sigmas + significance[4] - significance[0]:  # a gap no wider than those above it
        threshold = sigmas

    if law.slope > 0 and (gaussian := found & (curve.noise == Noise.GAUSSIAN)).any():
        curve = as_counts(curve, gaussian, law.constant / law.slope)

    variance = np.exp(r) / law.length
    half = threshold**2 * variance * law.slope / 2
    level = half + np.sqrt(half**2 + threshold**2 * variance * law.constant)
    rows = {"detection_limit": level, "error": level / threshold}
    if law.slope > 0:
        area = 1 / (variance * law.slope)
        background = area * law.constant / law.slope
        # The rule of detection may have been on the counts, or on their excess over the background's noise.
        counts = np.maximum(level * area + background, _lowest(curve.counts[found]))
        if (curve.background[found] > 0).all():
            excess = _lowest((curve.value * curve.area / np.sqrt(curve.background))[found])
            counts = np.maximum(counts, background + excess * np.sqrt(background))
        counts = np.ceil(counts - 0.02)
        rows = {"detection_limit": (counts - background) / area, "error": np.sqrt(counts) / area, "area": area}
        rows["background"] = np.where(
            np.isnan(curve.background[found]).all() & (curve.exposure > 0), np.nan, background
        )
    note = (
        f"{alike.sum()} upper limits count as measurements below {threshold:.2g}σ, where the detections start. Their "
        "noise is judged from the detections' errors."
    )
    changed = {name: np.where(alike, array, getattr(curve, name)) for name, array in rows.items()}
    return replace(curve, **changed, reading=curve.reading.amended(notes=[note]))


def _from_their_floor(curve: LightCurve, sigmas: float) -> LightCurve:
    """Limits of max(measured, 0) + kσ pile up at kσ, and that gives the noise of a curve that has no errors."""
    limit, exact = _unset(curve), curve.noise == Noise.EXACT
    for depth in (np.ones(len(curve)), np.sqrt(curve.exposure)):
        quoted, detected = (curve.value * depth)[limit], (curve.value * depth)[exact]
        floor, steps = quoted.min(), np.round(quoted / quoted.min(), 2)
        repeats = np.unique(steps, return_counts=True)[1]
        piled = repeats.size >= 5 and repeats[0] >= max(3, repeats.max(), 3 * np.median(repeats))
        least = detected.min() if detected.size else floor
        if piled and (depth > 0).all() and quoted.max() < 1.05 * (floor + least) and least < 2 * floor:
            note = f"The upper limits pile up at a floor, which is taken as {sigmas:g}σ and gives every row its error."
            return replace(
                curve,
                error=np.where(limit | exact, floor / sigmas / depth, curve.error),
                noise=np.where(exact, Noise.GAUSSIAN, curve.noise).astype(np.int8),
                detection_limit=np.where(limit, least / depth, np.nan),
                reading=curve.reading.amended(notes=[note]),
            )
    return curve


def with_detection_limits(curve: LightCurve, sigmas: float | None) -> LightCurve:
    """Give each upper limit without counts its noise and its detection limit. It is quoted at ``sigmas`` errors."""
    limit, sigmas = _unset(curve), sigmas or _SIGMAS
    if not limit.any():
        return curve
    found = np.isin(curve.noise, (Noise.POISSON, Noise.GAUSSIAN)) & ~curve.limit
    with np.errstate(divide="ignore", invalid="ignore"):
        error = np.where(curve.noise == Noise.POISSON, np.sqrt(np.maximum(curve.counts, 1)) / curve.area, curve.error)
        threshold = _lowest((curve.value / error)[found]) if found.sum() >= _FEWEST_DETECTIONS else np.nan
        if np.isfinite(sigmas) and _THRESHOLDS[0] < threshold < _THRESHOLDS[1]:
            curve = _like_the_detections(curve, found & (curve.value > 0), error, sigmas)
        elif np.isfinite(sigmas) and not found.any():
            curve = _from_their_floor(curve, sigmas)
    if not (rest := limit & np.isnan(curve.detection_limit)).any():
        return curve
    if np.isinf(sigmas) or (curve.noise == Noise.EXACT).any():
        text = (
            "Upper limits are used as 'truly fainter than this value'. That biases ρ upward if they were quoted as the "
            "measured value plus some errors: give errors, or counts, background and exposure, if you have them."
        )
        return replace(curve, reading=curve.reading.amended(findings=[warning("censored_limits", text)]))
    if threshold > _THRESHOLDS[1] and curve.value[found].min() < 1.5 * np.median(curve.value[rest]):
        sigmas = threshold  # detections reach down to the limits, and are more precise than that
    note = f"{rest.sum()} upper limits count as measurements below the quoted value, which is taken as {sigmas:.3g}σ."
    return replace(
        curve,
        error=np.where(rest, curve.value / sigmas, curve.error),
        detection_limit=np.where(rest, curve.value, curve.detection_limit),
        reading=curve.reading.amended(notes=[note]),
    )
