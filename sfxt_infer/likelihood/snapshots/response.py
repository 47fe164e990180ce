"""The one form that all independent data take.

With p_j the law's probability in cell j, the log-likelihood is Σ_i w_i ln Σ_j R_ij p_j. A selection is one
more row, of weight −N. A histogram has R = identity and w = counts, which is the multinomial.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.interpolate import CubicHermiteSpline, make_interp_spline

from sfxt_infer.likelihood.term import Span


@dataclass(frozen=True, eq=False)
class Response:
    """Data as a matrix over cells of the true value. Levels are natural logarithms, in the data's unit."""

    edges: np.ndarray  # between the cells: the first cell starts at 0 and the last is open
    nodes: np.ndarray  # where the law is evaluated; it is interpolated from there to the edges
    matrix: np.ndarray  # (backgrounds, rows, cells): the probability of the row, given a value in the cell
    off: np.ndarray  # (backgrounds, rows): the probability of the row while the barrier holds
    weights: np.ndarray  # (rows,)
    selection: np.ndarray  # (rows,): the row that normalises each row, or −1
    group: np.ndarray  # (rows,): index into `exposures`
    row_of: np.ndarray  # for each bin or light-curve row, its row here, or −1
    # Candidate k ≥ 1 stands for a barrier between bounds[k − 1] and bounds[k], and cuts at their middle.
    # Candidate 0 is one below bounds[0], which the data cannot tell from none. Empty without a barrier.
    bounds: np.ndarray
    exposures: tuple[float, ...] = (0.0,)  # in units of τ
    backgrounds: np.ndarray = field(default_factory=lambda: np.zeros(1))  # ct/s

    def open_cells(self) -> np.ndarray:
        """(cells, candidates): whether the barrier leaves the cell alone."""
        floors = np.concatenate([[-np.inf], self.edges])
        return floors[:, None] >= np.concatenate([[-np.inf], middles(self.bounds) - 1e-9])

    def slope_weights(self) -> np.ndarray:
        """(3, nodes, nodes): from values at the nodes to a spline's slopes there, and to the secants either side."""
        steps, identity = np.diff(self.nodes), np.eye(self.nodes.size)
        # A quintic swings wildly between nodes whose spacing jumps, as a typed histogram's may.
        gentle = steps.size > 8 and np.abs(np.diff(np.log(steps))).max() < 0.5
        spline = make_interp_spline(self.nodes, identity, k=min(5 if gentle else 3, steps.size))
        secants = np.pad(np.diff(identity) / steps, [(0, 0), (1, 1)], "edge")
        return np.array([spline(self.nodes, 1).T, secants[:, :-1], secants[:, 1:]])

    def hermite_weights(self) -> np.ndarray:
        """(2, nodes, edges): from values and from slopes at the nodes to values at the edges."""
        identity = np.eye(self.nodes.size)
        pairs = (identity, 0 * identity), (0 * identity, identity)
        return np.array([CubicHermiteSpline(self.nodes, *pair)(self.edges).T for pair in pairs])


def middles(levels: np.ndarray) -> np.ndarray:
    return (levels[:-1] + levels[1:]) / 2


def distinct(*levels: np.ndarray) -> np.ndarray:
    """The union of sets of levels, ascending, counting as one those that differ by round-off."""
    union = np.sort(np.concatenate(levels))
    return union[np.diff(union, prepend=-np.inf) > 1e-10]


def spread_levels(span: Span, count: int, centre: float, width: float, noise: float = -np.inf) -> np.ndarray:
    """Levels across a span: closest within ``width`` of the centre, and sparse below the noise."""
    fine = distinct(np.linspace(*span, 2001), np.clip(centre + width * np.linspace(-12, 12, 801), *span))
    at = middles(fine)
    density = 0.25 + 0.75 / (1 + np.exp(noise - at)) + 2 / np.hypot(2 * width, at - centre)
    total = np.concatenate([[0.0], np.cumsum(density * np.diff(fine))])
    return np.interp(np.linspace(0, total[-1], count), total, fine)
