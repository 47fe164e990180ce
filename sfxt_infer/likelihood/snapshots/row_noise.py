"""How likely each row of a light curve is, given the source's true value: counts, Gaussian errors and limits.

``edges`` are levels in the curve's unit that start at 0. Each starts a cell, and the last cell is open.
``background`` is the expected background of each row, in counts. Where that was measured, the true one has a gamma law
about it, which is integrated over.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from sfxt_infer.data.light_curve import LightCurve, Noise
from sfxt_infer.data.statistics.noise import censoring_level, counts_to_detect, is_counted, noise_level

_QUADRATURE_ERROR, _MOST_NODES = 1e-5, 48


def _gamma_quadrature(shape: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss–Laguerre nodes and weights for gamma laws of mean 1, by node and law (Golub and Welsch's method)."""
    order, jacobi = np.arange(count), np.zeros((shape.size, count, count))
    jacobi[:, order, order] = 1 + 2 * order / shape[:, None]
    jacobi[:, order[1:], order[:-1]] = np.sqrt(order[1:] * (order[:-1] + shape[:, None])) / shape[:, None]
    nodes, vectors = np.linalg.eigh(jacobi)
    return nodes.T, vectors[:, 0].T ** 2


def _over_background(
    of_means: Callable[[np.ndarray, np.ndarray], np.ndarray],
    counts: np.ndarray,
    rows: LightCurve,
    chosen: np.ndarray,
    levels: np.ndarray,
    background: np.ndarray,
) -> np.ndarray:
    """``of_means(counts, Poisson means at the levels)`` for the chosen rows, averaged over their true backgrounds."""
    counts, source, background = counts[chosen, None], rows.area[chosen, None] * levels, background[chosen, None]
    # Each node cuts the error by a factor that depends on the background's variance over that of its photons.
    ratio = np.nan_to_num(rows.background_variance[chosen]) / np.maximum(background[:, 0], 1e-300)
    needed = math.log(_QUADRATURE_ERROR) / np.log(np.maximum(ratio / (ratio + 2), _QUADRATURE_ERROR**2))
    nodes = np.ceil(needed).clip(1, _MOST_NODES).astype(int)
    found = of_means(counts, source + background)
    for count in np.unique(nodes[nodes > 1]):
        at = nodes == count
        found[at] = sum(
            weight[:, None] * of_means(counts[at], source[at] + node[:, None] * background[at])
            for node, weight in zip(*_gamma_quadrature(background[at, 0] / ratio[at], count), strict=True)
        )
    return found


def _between(below: np.ndarray, above: np.ndarray) -> np.ndarray:
    """Probabilities between successive edges, from whichever tail avoids cancellation."""
    return np.maximum(np.where(below[:, 1:] < 0.5, np.diff(below), -np.diff(above)), 0.0)


def _poisson_probability(counts: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Prob(counts) at the first mean, and then its integral over the mean between each and the next."""
    first = np.exp(special.xlogy(counts, mean[:, :1]) - mean[:, :1] - special.gammaln(counts + 1))
    return np.hstack([first, _between(special.gammainc(counts + 1, mean), special.gammaincc(counts + 1, mean))])


def _cell_means(falling: np.ndarray, tail_integral: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """A falling function at the first edge, and then its mean over each closed cell, from its integral to infinity."""
    means = -np.diff(tail_integral) / np.maximum(np.diff(edges), 1e-300)
    return np.hstack([falling[:, :1], np.clip(means, falling[:, 1:], falling[:, :-1])])  # rounding, in a narrow cell


def _poisson_below(counts: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Prob(fewer than ``counts``) at the first mean, and then averaged between each and the next."""
    fewer = np.where(counts > 0, special.gammaincc(np.maximum(counts, 1e-300), mean), 0.0)
    return _cell_means(fewer, counts * special.gammaincc(counts + 1, mean) - mean * fewer, mean)


def _gaussian_below(value: np.ndarray, error: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Prob(a measurement under ``value``) at zero, and then averaged over each closed cell."""
    z = (value[:, None] - edges) / error[:, None]
    below = special.ndtr(z)
    return _cell_means(below, error[:, None] * (z * below + np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)), edges)


def _errors(rows: LightCurve, edges: np.ndarray) -> np.ndarray:
    """Gaussian errors. An exact value, or a limit on the true value, has one that is far smaller than a cell."""
    sharp = (rows.noise == Noise.LIMIT) & np.isnan(rows.detection_limit)
    return np.maximum(np.where(sharp, 0.0, noise_level(rows)), edges[1] * 1e-3)


def _below(
    rows: LightCurve, chosen: np.ndarray, edges: np.ndarray, background: np.ndarray, more: int = 0
) -> np.ndarray:
    """Prob(a lower measurement, or fewer than ``more`` counts more) at zero, and then in each closed cell."""
    found, counted = np.zeros((len(rows), edges.size)), is_counted(rows)
    counts = np.where(rows.noise == Noise.LIMIT, counts_to_detect(rows), rows.counts + more)
    found[chosen & counted] = _over_background(_poisson_below, counts, rows, chosen & counted, edges, background)
    at = chosen & ~counted
    found[at] = _gaussian_below(censoring_level(rows)[at], _errors(rows, edges)[at], edges)
    return found[chosen]


def row_likelihoods(rows: LightCurve, edges: np.ndarray, background: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's likelihood, up to a factor of its own: averaged over each cell, and at zero."""
    found, widths = np.zeros((len(rows), edges.size)), np.diff(edges)

    at = rows.noise == Noise.POISSON
    found[at] = _over_background(_poisson_probability, rows.counts, rows, at, edges, background)
    found[at, 1:] /= rows.area[at, None] * widths

    at = rows.noise == Noise.LIMIT
    found[at] = _below(rows, at, edges, background)

    at = (rows.noise == Noise.GAUSSIAN) | (rows.noise == Noise.EXACT)
    error = _errors(rows, edges)[at, None]
    # A value 30 errors below zero says all that a lower one would, and does not underflow.
    z = (edges - np.maximum(rows.value[at, None], -30 * error)) / error
    found[at, 0] = np.exp(-(z[:, 0] ** 2) / 2) / math.sqrt(2 * math.pi)
    found[at, 1:] = _between(special.ndtr(z), special.ndtr(-z)) / widths * error
    return np.pad(found[:, 1:], [(0, 0), (0, 1)]), found[:, 0]


def row_cumulative(rows: LightCurve, edges: np.ndarray, background: np.ndarray, inclusive: bool) -> np.ndarray:
    """Prob(a measurement below the row's, or at it too if ``inclusive``), by row and cell, ignoring any threshold.

    The two differ only for counts, and for an upper limit, which has 0 and the probability of a non-detection.
    """
    found = _below(rows, np.ones(len(rows), bool), edges, background, more=inclusive)
    if not inclusive:
        found[rows.noise == Noise.LIMIT] = 0.0
    return np.pad(found[:, 1:], [(0, 0), (0, 1)])  # the open cell lies above every measurement


def recorded_probability(rows: LightCurve, edges: np.ndarray, background: np.ndarray) -> np.ndarray:
    """The probability that each row would reach the curve's threshold: at zero, and then in each cell."""
    assert rows.threshold is not None
    levels = np.concatenate([[0.0], (edges[:-1] + edges[1:]) / 2, [edges[-1]]])
    # Errors narrower than a cell would make the threshold jump from one cell to the next.
    blur = np.hypot(noise_level(rows)[:, None], np.concatenate([[0.0], np.diff(edges), [0.0]]) / math.sqrt(12))
    with np.errstate(invalid="ignore", divide="ignore"):
        found = special.ndtr((levels - rows.threshold) / blur)

    def at_least(counts: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return np.where(counts > 0, special.gammainc(np.maximum(counts, 1), mean), 1.0)

    needed, at = (
        np.ceil(rows.threshold * rows.area + np.nan_to_num(rows.background) - 1e-9),
        rows.noise == Noise.POISSON,
    )
    found[at] = _over_background(at_least, needed, rows, at, levels, background)
    return found
