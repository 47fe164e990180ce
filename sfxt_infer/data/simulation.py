"""Synthetic data, clump by clump, with the sampling and the noise of a template."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from sfxt_infer.data.histogram import Histogram, searched_bins
from sfxt_infer.data.light_curve import LightCurve, Noise
from sfxt_infer.data.preparing.selection import select
from sfxt_infer.data.reading import Reading
from sfxt_infer.data.statistics.exposures import averaged_lengths
from sfxt_infer.data.statistics.folding import absolute_times, spans
from sfxt_infer.data.statistics.noise import censoring_level, is_counted, with_background
from sfxt_infer.errors import InputError
from sfxt_infer.model.components import has_walk, hidden_state, modulation, scatter
from sfxt_infer.model.components.base import Modulation, Values
from sfxt_infer.model.components.rise import SLOWEST
from sfxt_infer.theory.clumps import ClumpLaw
from sfxt_infer.theory.look_back import LookBack
from sfxt_infer.theory.paths import sample_path, sample_stationary

MOST_ROWS = 10**6
_RAREST_RECORD = 2e-3
_MOST_COUNTS = 1e15

Effect = Callable[[LightCurve], Modulation]


@contextlib.contextmanager
def blaming_the_input() -> Iterator[None]:
    """Turn the ValueError by which the theory refuses a law, or too much work, into an InputError."""
    try:
        yield
    except ValueError as error:
        raise InputError(str(error)) from None


def realised(components: Sequence[str], values: Values, times: np.ndarray, rng: np.random.Generator) -> Effect | None:
    """Return the effect of some components on a curve's rows. Any random walk is drawn once, through ``times``."""
    times, walk = np.unique(times), np.zeros(1)
    if has_walk(components):
        walk = damped_walk(rng, np.diff(times) / values["wander_time"])

    def effect(curve: LightCurve) -> Modulation:
        time = absolute_times(curve)
        hidden = hidden_state(components, values, np.interp(time, times[: walk.size], walk))
        return Modulation(*np.add(modulation(components, values, time, spans(curve)), hidden))

    return effect if components else None


def damped_walk(rng: np.random.Generator, steps: np.ndarray) -> np.ndarray:
    """Return a stationary damped random walk of variance 1, across steps that are in units of its memory."""
    kept, z = np.exp(-steps), rng.normal(size=steps.size + 1)
    z[1:] *= np.sqrt(1 - kept**2)
    return linalg.solve_banded((1, 0), np.array([np.ones(z.size), -np.append(kept, 0.0)]), z, check_finite=False)


@dataclass(frozen=True)
class Process:
    """A source. Levels are in the data's unit, ``tau`` is in s and ``background`` in ct/s."""

    rho: float
    clumps: ClumpLaw
    scale: float
    barrier: float = 0.0
    tau: float | None = None  # None makes every sample instantaneous and independent
    background: float = 0.0  # for rows that have none of their own
    scatter: float = 0.0
    rise: float = 0.0  # s. One that is longer than τ counts as τ.
    effect: Effect | None = None  # of its components. The rate and the level must change little within τ.

    def __post_init__(self) -> None:
        if not 0 < self.scale < math.inf:
            raise InputError(f"The law's scale is {self.scale:g}, beyond floating point. Choose a less extreme law.")
        self.check_work(1)

    @blaming_the_input()
    def check_work(self, snapshots: float) -> None:
        LookBack.of(self.rho, self.clumps).check_work(snapshots)

    @property
    def _rise_over_tau(self) -> float:
        return min(self.rise / self.tau, SLOWEST) if self.tau else 0.0

    def snapshots(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return self.scale * sample_stationary(rng, self.rho, self.clumps, count, barrier=self.barrier / self.scale)

    def _modulated(
        self, rng: np.random.Generator, curve: LightCurve, rate: np.ndarray, level: np.ndarray
    ) -> np.ndarray:
        """Return the rows' levels under these factors. The barrier cuts each row's mean, at one level throughout."""
        middle, half = 1e6 * np.arange(len(curve)), np.zeros(len(curve))
        if self.tau:
            middle, half = (curve.time - curve.time[0]) / self.tau, averaged_lengths(curve, self.tau) / 2
        start, stop, most = middle - half, middle + half, rate.max()
        path = sample_path(rng, self.rho * most, self.clumps, start, stop, kept=rate / most, rise=self._rise_over_tau)
        levels = self.scale * level * path
        return np.where(levels < self.barrier, 0.0, levels)

    @blaming_the_input()
    def along(self, rng: np.random.Generator, curve: LightCurve) -> np.ndarray:
        """The true mean over each of a curve's rows."""
        rate, level, transmitted = np.exp(self.effect(curve)) if self.effect else np.ones((3, 1))
        if np.any(rate != 1) or np.any(level != 1):
            levels = self._modulated(rng, curve, rate, level)
        elif self.tau is None or not curve.has_times:
            levels = self.snapshots(rng, len(curve))
        else:
            middle, half = (curve.time - curve.time[0]) / self.tau, averaged_lengths(curve, self.tau) / 2
            start, stop, cut = middle - half, middle + half, self.barrier / self.scale
            path = sample_path(rng, self.rho, self.clumps, start, stop, barrier=cut, rise=self._rise_over_tau)
            levels = self.scale * path
        return scatter.apply(levels * transmitted, self.scatter, rng)


def _noise_of_measurement(curve: LightCurve) -> np.ndarray:
    """Each row's Noise code, with upper limits given that of the measurement behind them."""
    hidden = np.select([is_counted(curve), curve.detection_limit > 0], [Noise.POISSON, Noise.GAUSSIAN], Noise.EXACT)
    return np.where(curve.noise == Noise.LIMIT, hidden, curve.noise)


def measure(
    rng: np.random.Generator, curve: LightCurve, levels: np.ndarray, background: float
) -> tuple[np.ndarray, np.ndarray]:
    """The value and the counts that each row would record of a true level, before any is made an upper limit.

    A measured background stays as it was measured, and the true one is drawn given that.
    """
    values, counts = levels.copy(), np.full(levels.size, np.nan)
    at = _noise_of_measurement(curve) == Noise.GAUSSIAN
    values[at] += curve.error[at] * rng.normal(size=at.sum())
    expected, at = with_background(curve, background), curve.background_variance > 0
    gamma_scale = curve.background_variance[at] / expected[at]
    expected[at] = rng.gamma(expected[at] / gamma_scale, gamma_scale)
    at = is_counted(curve)
    counts[at] = rng.poisson(np.minimum(curve.area * levels + expected, _MOST_COUNTS)[at])
    values[at] = (counts[at] - np.nan_to_num(curve.background[at])) / curve.area[at]
    return values, counts


def _reading(rows: int) -> Reading:
    return Reading(format="synthetic", rows_read=rows, notes=("These data are synthetic.",))


def simulate_curve(rng: np.random.Generator, process: Process, like: LightCurve) -> LightCurve:
    """Return a light curve sampled as ``like`` is. A bare upper limit stays one, unless it is now a detection."""
    if len(like) > MOST_ROWS:
        raise InputError(f"A simulated light curve can have at most {MOST_ROWS:,} rows, not {len(like):,}.")
    values, counts = measure(rng, like, process.along(rng, like), process.background)
    if np.mean(counts > 0.99 * _MOST_COUNTS) > 0.5:
        raise InputError(f"Most rows would hold over {_MOST_COUNTS:.0e} counts. Give the levels in {like.unit}.")
    limit = (like.noise == Noise.LIMIT) & (values < censoring_level(like) * (1 - 1e-9))
    noise = np.where(limit, Noise.LIMIT, _noise_of_measurement(like)).astype(np.int8)
    curve = dataclasses.replace(
        like,
        value=np.where(limit, censoring_level(like), values),
        counts=np.where(limit, np.nan, counts),
        error=np.where(limit | (noise == Noise.GAUSSIAN), like.error, np.nan),
        detection_limit=np.where(limit, like.detection_limit, np.nan),
        noise=noise,
        limit=limit,
        weight=np.ones(len(like)),  # the exposures no longer depend on the brightness
        reading=_reading(len(like)),
        dropped_points=np.empty((0, 2)),
    )
    if like.threshold is not None:
        curve = select(curve, curve.value >= like.threshold, "below the threshold")
    if np.all(like.noise == Noise.EXACT) and np.all(like.value > 0):
        curve = select(curve, curve.value > 0, "behind the barrier")
    return curve


def simulate_histogram(rng: np.random.Generator, process: Process, like: Histogram, samples: int) -> Histogram:
    """Count independent snapshots, until ``samples`` of them have fallen where ``like`` was searched."""
    low, high, _ = searched_bins(like)
    counts, tried = np.zeros(low.size), 0
    while (short := samples - int(counts.sum())) > 0:
        if tried > (counts.sum() + 20) / _RAREST_RECORD:
            raise InputError("The source is almost never within the bins. Move the edges, or its level.")
        needed = short * (tried + 1) / (counts.sum() + 1)
        process.check_work(min(needed, short / _RAREST_RECORD))
        number = min(int(needed * 1.1) + 8, 20000)
        levels = process.snapshots(rng, number)
        index = np.searchsorted(low, levels, "right") - 1
        counts += np.bincount(index[(index >= 0) & (levels < high[index])][:short], minlength=low.size)
        tried += number
    kept = low.size if counts[-1] else like.low.size
    edges = np.column_stack([low, high])[:kept]
    return like.replace(edges=edges, counts=counts[:kept], n_eff=None, rescaled=False, reading=_reading(kept))
