"""A light curve by phase of a period."""

from dataclasses import dataclass

import numpy as np

from sfxt_infer.data.light_curve import LightCurve, Noise
from sfxt_infer.data.statistics.noise import noise_level
from sfxt_infer.physics.constants import DAY

_FEWEST_ROWS, _FEWEST_CYCLES, _WIDEST_GAP = 20, 2, 0.4
# Phases further than this from every row are not measured.
PHASE_REACH = 0.06


@dataclass(frozen=True)
class Ephemeris:
    """In seconds, on a light curve's own clock."""

    period: float
    zero: float
    origin: str = "the first row"  # what happens at phase 0
    epoch: float | None = None  # its MJD, if the source file gave that

    @classmethod
    def of(cls, curve: LightCurve, period: float, epoch: tuple[str, float] | None) -> "Ephemeris":
        """Return a curve's ephemeris. ``epoch`` is a name and an MJD, and sets phase 0 only if the rows have dates."""
        if epoch is None or curve.mjd_zero is None:
            return cls(period, float(curve.time[0]))
        return cls(period, (epoch[1] - curve.mjd_zero) * DAY, *epoch)

    def phase(self, time: np.ndarray) -> np.ndarray:
        return (time - self.zero) / self.period % 1


def harmonics(phase: np.ndarray, count: int) -> np.ndarray:
    """cos 2πφ, sin 2πφ, cos 4πφ… along a new last axis."""
    turns = np.cumprod(np.repeat(np.exp(2j * np.pi * np.asarray(phase))[..., None], count, -1), -1)
    return turns.view(float)


def spans(curve: LightCurve) -> np.ndarray:
    """The seconds from each row's start to its end; 0 where that is unknown."""
    return np.nan_to_num(np.fmax(curve.width, curve.exposure))


def absolute_times(curve: LightCurve) -> np.ndarray:
    """Return the rows' times in seconds from MJD 0, or on their own clock if they have no dates."""
    return curve.time + curve.origin


def log_levels(curve: LightCurve) -> np.ndarray:
    """Return the rows' logarithms, up to a constant, turning straight below the noise. A limit counts as zero."""
    value, noise = np.where(curve.noise == Noise.LIMIT, 0.0, curve.value), noise_level(curve)
    faint = float(np.quantile(value[value > 0], 0.02)) if np.any(value > 0) else 1.0
    return np.arcsinh(value / max(float(np.median(noise[value <= np.median(value)])), faint / 2))


def residual_levels(curve: LightCurve, period: float | None) -> np.ndarray:
    """Return ``log_levels``, less their mean and their mean profile over a period in seconds."""
    design, level = np.ones((len(curve), 1)), log_levels(curve)
    if period:
        design = np.hstack([design, harmonics((curve.time - curve.time[0]) / period, np.clip(len(curve) // 24, 1, 12))])
    return level - design @ np.linalg.lstsq(design.T @ design, design.T @ level, rcond=1e-8)[0]


def why_not_folded(curve: LightCurve, period: float) -> str:
    """Return why a fit by phase could only repeat its priors, and what to do, or ""."""
    days, cycles = period / DAY, np.ptp(curve.time) / period
    if cycles < _FEWEST_CYCLES:
        return (
            f"the rows span {cycles:.2g} orbits of {days:.6g} d, and at least {_FEWEST_CYCLES} are needed to tell "
            "an orbit from a drift. Check the units of the period and of the times"
        )
    if len(curve) < _FEWEST_ROWS:
        return f"there are only {len(curve)} rows, and at least {_FEWEST_ROWS} are needed. Add data"
    if (length := float(np.median(spans(curve)))) > period / 2:
        return f"rows {length / DAY:.3g} d long average away a period of {days:.6g} d. Use shorter bins"
    if (gap := widest_gap(curve.time / period % 1)) > _WIDEST_GAP:
        return (
            f"the cover in phase is too poor. No row falls in a stretch of {gap:.0%} of the {days:.6g} d period, "
            f"and at most {_WIDEST_GAP:.0%} may be missing. Add data, widen the source file's phase"
        )
    return ""


def widest_gap(phase: np.ndarray) -> float:
    ordered = np.sort(phase)
    return float(np.diff(ordered, append=ordered[0] + 1).max())


def folded_medians(curve: LightCurve, phase: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The middle and the median of each bin of phase with three rows or more. A bare upper limit counts as zero."""
    count = int(np.clip(np.sqrt(len(curve)) / 1.2, 4, 40))
    index, value = (phase * count).astype(int) % count, np.where(curve.noise == Noise.LIMIT, 0.0, curve.value)
    filled = np.flatnonzero(np.bincount(index) >= 3)
    return (filled + 0.5) / count, np.array([np.median(value[index == each]) for each in filled])
