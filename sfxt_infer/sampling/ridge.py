"""The marginals of a posterior's first two coordinates, by nested Laplace approximations along its ridge.

The first coordinate is walked outermost and the second within it. At each pair, the rest are solved for
by Newton's method and taken as Gaussian. A few hundred gradients then give the marginals of the first two
and the place and width of the ridge, far into the tails, whatever the law or the data.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy import optimize, special
from scipy.interpolate import PchipInterpolator

from sfxt_infer.errors import InputError

# The potential (minus the log posterior) and its gradient.
Potential = Callable[[np.ndarray], tuple[float, np.ndarray]]
Detail = TypeVar("Detail")


class Node(NamedTuple, Generic[Detail]):
    """A value of one coordinate, with the later coordinates integrated out."""

    at: float
    log_mass: float
    inner: np.ndarray  # where the posterior of the later coordinates is centred
    detail: Detail  # a Cholesky factor of their covariance, or the inner Marginal


@dataclass(frozen=True)
class Marginal(Generic[Detail]):
    """The marginal density of one coordinate, interpolated between nodes."""

    nodes: list[Node[Detail]]  # ascending
    grid: np.ndarray
    cumulative: np.ndarray
    log_mass: float

    @classmethod
    def through(cls, nodes: list[Node]) -> "Marginal":
        nodes = sorted(nodes, key=lambda node: node.at)
        at, log_mass = np.array([node[:2] for node in nodes]).T
        grid = np.interp(np.arange(0, at.size - 0.99, 1 / 12), np.arange(at.size), at)
        height = np.exp(PchipInterpolator(at, log_mass - log_mass.max())(grid)) + 1e-12
        total = np.concatenate([[0.0], np.cumsum((height[1:] + height[:-1]) / 2 * np.diff(grid))])
        return cls(nodes, grid, total / total[-1], log_mass.max() + math.log(total[-1]))

    def quantiles(self, z: np.ndarray) -> np.ndarray:
        """Return the quantiles at which a standard normal has the values ``z``."""
        return np.interp(z, special.ndtri(np.clip(self.cumulative, 1e-12, 1 - 1e-12)), self.grid)

    def best(self) -> Node[Detail]:
        return max(self.nodes, key=lambda node: node.log_mass)


def _walk(
    visit: Callable[[float, np.ndarray, Node], Node],
    first: Node,
    step: float,
    depth: float,
    longest: float,
    reach: Sequence[float] = (),
) -> Marginal:
    """Step outward by about one standard deviation, until ``depth`` below the top and past all of ``reach``."""
    nodes, top = [first], first.log_mass
    for direction in (1, -1):
        last, size = first, min(step, longest)
        before = nodes[1] if len(nodes) > 1 else None
        for _ in range(40):
            at = last.at + direction * size
            slope = (last.inner - before.inner) / (last.at - before.at) if before else 0.0
            node = visit(at, last.inner + slope * (at - last.at), last)
            top = max(top, node.log_mass)
            moved = abs(math.sqrt(2 * (top - node.log_mass)) - math.sqrt(2 * (top - last.log_mass)))
            if node.log_mass == top:  # still climbing, toward a top of unknown height
                moved = min(moved / 2, 2.5)
            if moved > 3 and size > 1e-3 * step:
                size /= min(moved / 1.3, 4.0)
                continue
            nodes.append(node)
            before, last, size = last, node, min(longest, size * min(1.6, 1.3 / max(moved, 1e-3)))
            passed = all(direction * (at - place) > 0 for place in reach)
            if (top - node.log_mass > depth and passed) or direction * at > 12:
                break
    return Marginal.through(nodes)


def curvature(
    potential: Potential, point: np.ndarray, gradient: np.ndarray, factor: np.ndarray, growth: float = 2.0
) -> np.ndarray:
    """A better Cholesky factor of the covariance, from the change in gradient along the columns of one.

    A flat or concave patch says nothing of the width, so a width may grow only by ``growth``, and not far
    past the prior's.
    """
    hessian = np.array([potential(point + 0.5 * step)[1] - gradient for step in factor.T]) @ factor / 0.5
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    widths, axes = np.linalg.eigh(factor @ (vectors / np.clip(values, growth**-2, 1e4)) @ vectors.T @ factor.T)
    return np.linalg.cholesky(axes * np.clip(widths, 1e-14, 1.3) @ axes.T)


def _laplace(
    potential: Potential, point: np.ndarray, factor: np.ndarray, trusted: bool
) -> tuple[float, np.ndarray, np.ndarray]:
    """Laplace's approximation from a nearby start: the log mass, the mode and a covariance factor."""
    value, gradient = potential(point)
    for step in range(12):
        if step > 1 or not trusted:
            factor = curvature(potential, point, gradient, factor)
        move = -factor @ factor.T @ gradient
        if (gain := -gradient @ move / 2) < 0.15:
            return gain - value + np.log(np.diag(factor)).sum(), point + move, factor
        for shrink in 0.3 ** np.arange(6):
            trial = potential(point + shrink * move)
            if trial[0] < value:
                break
        else:
            break
        point, (value, gradient) = point + shrink * move, trial
    return np.log(np.diag(factor)).sum() - value, point, factor


def _descend(potential: Potential, start: np.ndarray) -> tuple[float, np.ndarray]:
    # Bounds keep a first long step from landing where the law has lost all accuracy.
    bounds = [(-4.0, 4.5), (-5.0, 5.0)] + [(None, None)] * (start.size - 2)
    options = {"maxfun": 150, "ftol": 1e-8, "gtol": 0.1} | ({"maxcor": 40, "gtol": 0.5} if start.size > 14 else {})
    fit = optimize.minimize(potential, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return fit.fun, fit.x


def over_the_wall(potential: Potential, mode: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, Marginal]:
    """Return the better of a mode and any at the foot of one coordinate's wall, and that coordinate's density there."""

    def visit(at: float, *_: object) -> Node:
        return Node(at, -potential(np.where(chosen, at, mode))[0], np.zeros(0), None)

    def along() -> Marginal:
        return _walk(visit, visit(float(mode @ chosen)), 0.05, 9.0, 0.4, reach=[-3.0, 0.0])

    # The prior alone draws the mode to 0, so a better likelihood elsewhere is worth a search.
    best = max((marginal := along()).nodes, key=lambda node: node.log_mass + node.at**2 / 2)
    here = visit(float(mode @ chosen))
    if best.log_mass + best.at**2 / 2 > here.log_mass + here.at**2 / 2 + 0.5:
        value, other = _descend(potential, np.where(chosen, best.at, mode))
        if value < -here.log_mass:
            mode = other
            marginal = along()
    return mode, marginal


def find_modes(potential: Potential, size: int, places: Sequence[float]) -> list[np.ndarray]:
    """Modes that matter, best first, from starts at some places along the first coordinate."""
    found = []
    for first in places:
        pairs = itertools.product((-1.5, -0.5, 0.3, 1.0), (0.0, -1.0, 1.0))
        starts = [np.array([first, *pair, *np.zeros(size - 3)]) for pair in pairs]
        start = min(starts, key=lambda point: potential(point)[0])
        found.append(_descend(potential, start))
    found.sort(key=lambda mode: mode[0])
    if found[0][0] >= 1e30:
        raise InputError("The model gives these data no probability at all. Check the priors and the units.")
    return [point for value, point in found if value < found[0][0] + 10]


def _width(row: Node[Marginal[np.ndarray]]) -> float:
    return float(np.ptp(row.detail.quantiles(np.array([-1.6, 1.6]))))


def map_ridge(potential: Potential, modes: list[np.ndarray], coarse: bool) -> Marginal[Marginal[np.ndarray]]:
    """Return the first coordinate's marginal. Each of its nodes holds the second's, given the first.

    A ``coarse`` map, for a costly likelihood, ends sooner and measures the curvature once in each row.
    """
    mode = modes[0]
    factor, gradient = 0.01 * np.eye(mode.size), potential(mode)[1]
    for _ in range(3):
        factor = curvature(potential, mode, gradient, factor, growth=5.0)

    def point(first: float, second: float, rest: np.ndarray, near: np.ndarray, trusted: bool = False) -> Node:
        def of_rest(rest: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = potential(np.concatenate([[first, second], rest]))
            return value, gradient[2:]

        return Node(second, *_laplace(of_rest, rest, near, trusted))

    def row(first: float, guess: np.ndarray, step: float, near: np.ndarray) -> Node:
        start = point(first, float(np.clip(guess[0], -6, 6)), guess[1:], near)
        walk = _walk(
            lambda at, rest, last: point(first, at, rest, last.detail, coarse),
            start,
            step,
            8.0 - 3 * coarse,
            1.0,
        )
        middle = walk.quantiles(np.zeros(1))
        at, inner = [node.at for node in walk.nodes], np.array([node.inner for node in walk.nodes])
        centre = [np.interp(middle[0], at, column) for column in inner.T]
        return Node(first, walk.log_mass, np.append(middle, centre), walk)

    def next_row(first: float, guess: np.ndarray, last: Node) -> Node:
        return row(first, guess, 0.4 * _width(last), last.detail.best().detail)

    start = row(mode[0], mode[1:], 1.3 * factor[1, 1], factor[2:, 2:])
    marginal = _walk(
        next_row,
        start,
        factor[0, 0],
        11.0 - 4 * coarse,
        0.6 + 0.2 * coarse,
        reach=[other[0] for other in modes],
    )

    # Where the ridge turns a corner, as at the end of a prior, its width changes faster than its height.
    nodes = marginal.nodes
    for _ in range(4 if coarse else 12):
        change = np.abs(np.diff(np.log([_width(node) for node in nodes])))
        depth = marginal.best().log_mass - np.array([node.log_mass for node in nodes])
        change *= (np.minimum(depth[1:], depth[:-1]) < 7) * (
            np.diff([node.at for node in nodes]) > 0.01 * np.ptp(marginal.grid)
        )
        if change[at := np.argmax(change)] < 0.35:
            break
        before, after = nodes[at : at + 2]
        middle = next_row((before.at + after.at) / 2, (before.inner + after.inner) / 2, min(before, after, key=_width))
        nodes = [*nodes[: at + 1], middle, *nodes[at + 1 :]]
    return Marginal.through(nodes)
