"""Coordinates in which the posterior is close to a standard normal, from a map of its ridge.

The map is triangular: θ0 = a(z0), θ1 = b(z0, z1), and the rest are μ(z0, z1) + L(z0, z1)·z. Each part is
a cubic B-spline. It is a smooth bijection with a known Jacobian, so a poor map costs speed, not accuracy.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.interpolate import Akima1DInterpolator, make_interp_spline

from sfxt_infer.sampling.ridge import Marginal

_OUTER, _INNER = np.linspace(-4.2, 4.2, 25), np.linspace(-3.5, 3.5, 11)


def _basis(z: Array, knots: np.ndarray) -> tuple[Array, Array, Array]:
    """Spline weights that run on straight past the last knots, weights that stay flat there, and slopes."""
    step = knots[1] - knots[0]
    inside = jnp.clip(z, knots[0], knots[-1])
    offset = (inside - (knots[0] + step * np.arange(-1, knots.size + 1))) / step
    outer, inner = jnp.maximum(2 - jnp.abs(offset), 0), jnp.maximum(1 - jnp.abs(offset), 0)
    flat = (outer**3 - 4 * inner**3) / 6
    slope = jnp.sign(offset) * (4 * inner**2 - outer**2) / (2 * step)
    return flat + slope * (z - inside), flat, slope


class Coordinates(NamedTuple):
    """Spline coefficients over z0, or over z0 and z1."""

    first: np.ndarray
    second_middle: np.ndarray
    second_offset: np.ndarray
    centre: np.ndarray
    factor: np.ndarray  # lower triangular, with the logarithm on the diagonal
    swapped: np.ndarray  # whether θ0 and θ1 change places, in the marginals and here

    @classmethod
    def blank(cls, size: int) -> "Coordinates":
        """Return a placeholder of the right shapes for ``size`` coordinates, to compile against."""
        table = (_OUTER.size + 2, _INNER.size + 2)
        shapes = table[:1], table[:1], table, (*table, size - 2), (*table, size - 2, size - 2), ()
        return cls(*map(np.zeros, shapes))

    def to_theta(self, z: Array) -> tuple[Array, Array]:
        """θ, and the logarithm of the Jacobian."""
        outer, outer_flat, outer_slope = _basis(z[0], _OUTER)
        inner, inner_flat, inner_slope = _basis(z[1], _INNER)

        def surface(table: np.ndarray, along: Array, across: Array) -> Array:
            weights = (along[:, None] * across).reshape(*table.shape[:2], *[1] * (table.ndim - 2))
            return jnp.sum(weights * table, (0, 1))

        first = jnp.sum(outer * self.first)
        second = jnp.sum(outer * self.second_middle) + surface(self.second_offset, outer_flat, inner)
        factor, diagonal = surface(self.factor, outer_flat, inner_flat), np.eye(z.size - 2)
        rest = surface(self.centre, outer, inner)
        rest = rest + jnp.sum(jnp.where(diagonal, jnp.exp(factor * diagonal), factor) * z[2:], 1)
        stretch = jnp.sum(outer_slope * self.first) * surface(self.second_offset, outer_flat, inner_slope)
        pair = jnp.where(self.swapped > 0, jnp.stack([second, first]), jnp.stack([first, second]))
        return jnp.concatenate([pair, rest]), jnp.log(stretch) + jnp.sum(factor * diagonal)


def _extended(values: np.ndarray) -> np.ndarray:
    """Add a coefficient at each end, which gives the spline no curvature there."""
    return np.concatenate([2 * values[:1] - values[1:2], values, 2 * values[-1:] - values[-2:-1]])


def _at_knots(coefficients: np.ndarray) -> np.ndarray:
    return (coefficients[:-2] + 4 * coefficients[1:-1] + coefficients[2:]) / 6


def _interpolating(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """Coefficients of the spline through values at the knots."""
    identity = np.eye(values.shape[axis])
    solver = _extended(identity) @ np.linalg.inv(_at_knots(_extended(identity)))
    return np.moveaxis(np.tensordot(solver, values, (1, axis)), 0, axis)


def _resampled(marginal: Marginal, values: list[np.ndarray], at: np.ndarray, degree: int) -> np.ndarray:
    nodes = [node.at for node in marginal.nodes]
    if degree == 1 or len(nodes) < 4:
        return make_interp_spline(nodes, np.array(values), k=1)(at)
    # Akima's cubic does not ring where the nodes are uneven.
    return Akima1DInterpolator(nodes, np.array(values), method="makima", extrapolate=True)(at)


def _log_diagonal(factor: np.ndarray) -> np.ndarray:
    return factor + np.diag(np.log(np.diag(factor)) - np.diag(factor))


def fit_coordinates(marginal: Marginal, swapped: bool) -> Coordinates:
    # Quantiles serve directly as coefficients, which smooths them a little and keeps the map increasing.
    first = _extended(marginal.quantiles(_OUTER) + 1e-9 * _OUTER)
    seconds, centres, factors = [], [], []
    for row in (node.detail for node in marginal.nodes):
        seconds.append(_at_knots(_extended(row.quantiles(_INNER) + 1e-9 * _INNER)))
        centres.append(_resampled(row, [node.inner for node in row.nodes], seconds[-1], 3))
        factors.append(_resampled(row, [_log_diagonal(node.detail) for node in row.nodes], seconds[-1], 1))

    def across(values: list[np.ndarray], degree: int) -> np.ndarray:
        return _resampled(marginal, values, _at_knots(first), degree)

    def surface(values: np.ndarray) -> np.ndarray:
        return _interpolating(_interpolating(values), 1)

    second = surface(across(seconds, 3))
    middle = second[:, second.shape[1] // 2]
    # Interpolation may overshoot. The map must still increase, so no step falls far below its estimate.
    least = 0.2 * np.pad(np.diff(across(seconds, 1)), 1, "edge")
    offset = np.cumsum(np.pad(np.maximum(np.diff(second), least), [(0, 0), (1, 0)]), 1)
    factor = np.pad(across(factors, 1), [(1, 1), (1, 1), (0, 0), (0, 0)], "edge")
    offset -= offset[:, [offset.shape[1] // 2]]
    return Coordinates(first, middle, offset, surface(across(centres, 3)), factor, np.array(float(swapped)))
