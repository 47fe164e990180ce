"""Data sets that the posterior predicts, reduced to what the checks and the figures compare with the real one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sfxt_infer.aliases import Fields
from sfxt_infer.data.light_curve import LightCurve, Noise
from sfxt_infer.data.simulation import Effect, Process, measure, realised
from sfxt_infer.data.statistics.correlation import autocorrelation, ranks
from sfxt_infer.data.statistics.display import display_edges, shown_values
from sfxt_infer.data.statistics.folding import absolute_times
from sfxt_infer.likelihood.families import Family, shape_names
from sfxt_infer.model.components.base import Values

REPLICATES = 400
_EVENT_BUDGET, _ROW_BUDGET = 2e7, 1e7


class Correlation(NamedTuple):
    """The mean autocorrelation of the ranks over the first ``lags`` rows."""

    lags: int
    observed: float
    replicated: np.ndarray
    neighbours: float  # observed, at the first lag alone
    advice: str  # for when the two differ


@dataclass(frozen=True)
class Predictions:
    """Arrays over replicates have them along the first axis."""

    low: np.ndarray
    high: np.ndarray
    observed: np.ndarray
    replicated: np.ndarray
    expected: np.ndarray  # what each replicate scatters about
    brightest: tuple[float, np.ndarray]  # observed, and replicated
    correlation: Correlation | None = None


def row_steps(curve: LightCurve) -> np.ndarray:
    """Seconds between rows. Rows without times are taken to be close, in their order."""
    return np.nan_to_num(np.diff(curve.time), nan=1.0)


def replicate_counts(curve: LightCurve, values: Values) -> tuple[int, int]:
    """How many replicates to draw, and how many of them could be afforded clump by clump."""
    count = int(np.clip(_ROW_BUDGET / len(curve), 150, REPLICATES))
    watched = np.minimum(np.append(row_steps(curve), 0.0) + np.nan_to_num(curve.width), 30 * np.median(values["tau"]))
    events = float(np.mean(values["rho"] / values["tau"]) * watched.sum()) + 1
    return count, int(np.clip(_EVENT_BUDGET / events, 0, count))


def process_of(family: Family, values: Values, effect: Effect | None = None) -> Process:
    """The source that one draw describes."""
    optional = ("barrier", "tau", "background", "scatter", "rise")
    rest: Fields = {name: float(values[name]) for name in optional if name in values}
    shape = {name: float(values[name]) for name in shape_names(family, values)}
    clumps = family.clumps(shape)  # type: ignore[attr-defined]
    return Process(float(values["rho"]), clumps, float(values["scale"]), **rest, effect=effect)


def by_clumps(
    rng: np.random.Generator,
    family: Family,
    values: Values,
    index: int,
    curve: LightCurve,
    components: Sequence[str] = (),
) -> np.ndarray:
    """Simulate the rows' values under one draw, clump by clump, with no approximation."""
    draw = {name: draws[index] for name, draws in values.items()}
    process = process_of(family, draw, realised(components, draw, absolute_times(curve), rng))
    return measure(rng, curve, process.along(rng, curve), process.background)[0]


def rank_correlation(curve: LightCurve, values: np.ndarray, lags: int) -> float:
    hidden = (curve.noise == Noise.LIMIT) & (values <= curve.value)
    return float(autocorrelation(ranks(np.where(hidden, -np.inf, values)))[1 : lags + 1].mean())


def of_curves(curve: LightCurve, replicates: Iterable[np.ndarray], lags: int, advice: str) -> Predictions:
    """Return the predictions from replicated values of a curve's rows. With no ``lags``, order is not compared."""
    edges, shown = display_edges(curve), np.isfinite(shown_values(curve))

    def counted(values: np.ndarray) -> np.ndarray:
        return np.histogram(np.clip(values[shown], 0, 1e300), edges, weights=curve.weight[shown])[0]

    reduced = [(counted(values), values.max(), lags and rank_correlation(curve, values, lags)) for values in replicates]
    counts, tops, correlations = map(np.array, zip(*reduced, strict=True))
    observed, neighbours = (rank_correlation(curve, curve.value, each) for each in (lags or 1, 1))
    return Predictions(
        edges[:-1],
        edges[1:],
        counted(shown_values(curve)),
        counts,
        np.broadcast_to(counts.mean(0), counts.shape),
        (float(curve.value[curve.noise != Noise.LIMIT].max()), tops),
        Correlation(lags, observed, correlations, neighbours, advice) if lags and curve.has_times else None,
    )
