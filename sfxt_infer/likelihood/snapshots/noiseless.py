"""The response of data that have no noise: a histogram, or a list of exact values and limits."""

import math
from dataclasses import dataclass

import numpy as np

from sfxt_infer.data.histogram import Histogram, searched_bins
from sfxt_infer.data.light_curve import LightCurve, Noise
from sfxt_infer.errors import InputError
from sfxt_infer.likelihood.snapshots.response import Response, distinct, middles, spread_levels
from sfxt_infer.likelihood.term import Span

_NODES, _FINE_BINS = 28, 160
_CANDIDATES = 32, 512  # the fewest and the most


def _log(values: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(values)


def _barrier_bounds(prior: Span, floor: float, faintest: Span, count: float, total: float) -> np.ndarray:
    """Candidates for a barrier above ``floor``, which must leave part of the faintest occupied bin.

    If a distance d of that bin is left, the data fix d to 1/√count of itself. So the candidates are
    geometric in d, down to where the bin's count would need more than all the samples.
    """
    top = faintest[1]
    if prior[0] >= top:
        raise InputError(
            f"The barrier's prior starts at {math.exp(prior[0]):.3g}, but the source was detected below "
            f"{math.exp(top):.3g}. Lower the prior, or fit with --no-barrier."
        )
    if prior[1] <= floor:
        return np.array([floor])
    far = top - max(floor, prior[0])
    near = max(top - prior[1], min(top - faintest[0], far) * min(0.1, count / total / 3))
    needed = math.log(far / near) * max(4.0, 1.2 * math.sqrt(count))
    number = 2 ** math.ceil(math.log2(np.clip(needed, *_CANDIDATES)))
    distances = np.geomspace(far, near, number - 1)
    return top - np.append(distances, max(top - prior[1], 0.0) * (1 - 1e-7))


@dataclass(frozen=True)
class _Intervals:
    """Rows that each say "between low and high", in logarithms. A row from −∞ holds non-detections."""

    low: np.ndarray
    high: np.ndarray
    counts: np.ndarray
    group: np.ndarray
    row_of: np.ndarray
    searched: np.ndarray  # (n, 2): where a value would have been recorded
    counts_off_time: bool  # otherwise time behind the barrier is conditioned away

    def edges(self) -> np.ndarray:
        return distinct(*(e[np.isfinite(e)] for e in (self.low, self.high, self.searched.ravel())))

    def faintest(self) -> tuple[Span, float]:
        """The faintest bin with detections, and its count."""
        first = np.argmin(np.where(np.isfinite(self.low), self.low, np.inf))
        low, high = self.low[first], self.high[first]
        return (low, high if np.isfinite(high) else low + math.log(10)), self.counts[first]

    def barrier_bounds(self, prior: Span | None, floor: float) -> np.ndarray:
        if prior is None:
            return np.zeros(0)
        return _barrier_bounds(prior, floor, *self.faintest(), self.counts.sum())

    def even_nodes(self, span: Span, count: int) -> np.ndarray:
        levels = np.clip(self.high, *span)
        centre = np.average(levels, weights=self.counts)
        width = math.sqrt(np.average((levels - centre) ** 2, weights=self.counts))
        return spread_levels(span, count, centre, max(width, 0.005))

    def response(self, nodes: np.ndarray, bounds: np.ndarray, exposures: tuple[float, ...]) -> Response:
        edges = distinct(self.edges(), middles(bounds))
        inside = np.concatenate([[edges[0] - 1], middles(edges), [edges[-1] + 1]])
        rows = (inside > self.low[:, None]) & (inside < self.high[:, None])
        seen = ((inside > self.searched[:, :1]) & (inside < self.searched[:, 1:])).any(0)
        groups = np.arange(len(exposures))
        return Response(
            edges=edges,
            nodes=nodes,
            matrix=np.vstack([rows, np.tile(seen, (groups.size, 1))]).astype(float)[None],
            off=np.append(np.isinf(self.low), np.full(groups.size, self.counts_off_time)).astype(float)[None],
            weights=np.append(self.counts, -np.bincount(self.group, self.counts, groups.size)),
            selection=np.append(self.low.size + self.group, np.full(groups.size, -1)),
            group=np.append(self.group, groups),
            row_of=self.row_of,
            bounds=bounds,
            exposures=exposures,
        )


def histogram_response(data: Histogram, barrier: Span | None) -> Response:
    """Return the multinomial's response, given the searched range. ``barrier`` is the span of its prior."""
    low, high, occupied = _log(data.low), _log(data.high), data.counts > 0
    rows = _Intervals(
        low[occupied],
        high[occupied],
        data.counts[occupied],
        group=np.zeros(occupied.sum(), int),
        row_of=np.where(occupied, np.cumsum(occupied) - 1, -1),
        searched=_log(np.column_stack(searched_bins(data)[:2])),
        counts_off_time=data.low[0] == 0,
    )
    nodes = rows.edges()
    bounds = rows.barrier_bounds(barrier, floor=nodes[0])
    if bounds.size > 1:
        nodes = distinct(nodes, np.linspace(*rows.faintest()[0], 3))
    if nodes.size > 2 * _NODES:
        nodes = rows.even_nodes((nodes[0], nodes[-1]), 2 * _NODES)
    return rows.response(nodes, bounds, (0.0,))


def exact_response(
    curve: LightCurve,
    barrier: Span | None,
    group: np.ndarray,
    exposures: tuple[float, ...],
    refine: int,
    cells: int | None = None,
) -> Response:
    """Return the response of values without errors, in very fine bins. One at or below 0 is a non-detection."""
    below = (curve.noise == Noise.LIMIT) | (curve.value <= 0)
    levels = _log(np.where(curve.value > 0, curve.value, curve.value[~below].min()))
    span = (levels.min() - 1e-6, levels.max() + 1e-6)
    # The faintest value gets a narrow bin of its own, since a barrier may lie just below it.
    grid = spread_levels(span, (cells or _FINE_BINS) * refine, float(np.median(levels)), max(levels.std(), 0.005))
    faintest = levels[~below].min()
    grid = distinct(grid, faintest + (span[1] - span[0]) * np.array([-1e-5, 1e-5]))
    upper = np.searchsorted(grid, levels)
    # A limit moves to the nearer edge.
    upper -= below & (grid[upper] - levels > levels - grid[upper - 1])
    keys, row_of = np.unique(np.column_stack([upper, below, group]), axis=0, return_inverse=True)
    floor = min(math.log(curve.threshold), grid[0]) if curve.threshold and curve.threshold > 0 else -np.inf
    rows = _Intervals(
        np.where(keys[:, 1], -np.inf, grid[keys[:, 0] - 1]),
        grid[keys[:, 0]],
        np.bincount(row_of, curve.weight),
        group=keys[:, 2],
        row_of=row_of,
        searched=np.array([[-np.inf if below.any() else floor, np.inf]]),
        counts_off_time=bool(below.any()),
    )
    bounds = rows.barrier_bounds(barrier, floor)
    lowest = min([rows.edges()[0], *bounds[:1]])
    nodes = rows.even_nodes((grid[0], grid[-1]), _NODES * refine)
    if lowest < nodes[0]:
        steps = (nodes[1] - nodes[0]) * np.cumsum(1.5 ** np.arange(60))
        nodes = distinct(nodes, nodes[0] - steps[: np.searchsorted(steps, nodes[0] - lowest) + 1])
    return rows.response(nodes, bounds, exposures)
