"""Clump masses whose spectrum is given as a table, such as one from a simulation of a wind."""

import functools
import hashlib
import math
from dataclasses import dataclass, field
from types import ModuleType
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from scipy import integrate, interpolate

from sfxt_infer.theory.clumps import ClumpLaw
from sfxt_infer.theory.elementary import Pair, clip

Numbers = TypeVar("Numbers", np.ndarray, Array)

FEWEST_ROWS = 4
# Integrals take this many panels of Gauss nodes, which are shorter where the density changes more.
_PANELS = 32
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_FINE_POINTS = 2**15
# The cubic may overshoot a step in the table by about a seventh of this, in the logarithm.
_SLACK = 0.5


def _checked(mass: ArrayLike, density: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return the two columns as floats, or raise ValueError."""
    try:
        mass, density = np.array(mass, float), np.array(density, float)
    except (TypeError, ValueError):
        raise ValueError("A table of clumps needs two lists of numbers: the masses, and dN/dm at each.") from None
    if mass.ndim != 1 or mass.shape != density.shape:
        raise ValueError(
            f"A table of clumps needs one dN/dm for each mass, in two flat lists. Their shapes are {mass.shape} "
            f"and {density.shape}."
        )
    if mass.size < FEWEST_ROWS:
        raise ValueError(
            f"The table of clumps is too short: it has {mass.size} rows, and needs at least {FEWEST_ROWS}."
        )
    faults = (
        (~np.isfinite(mass) | ~np.isfinite(density), "has a value that is missing or infinite. Give two numbers."),
        (mass <= 0, "has a mass that is zero or negative. Give the masses, and not their logarithms."),
        (density < 0, "has a negative dN/dm. Give the density, and not its logarithm."),
        (
            np.diff(mass, prepend=0.0) <= 1e-9 * mass,
            "has a mass that is not above the one before. Sort the rows by rising mass, and give each mass once.",
        ),
    )
    for rows, fault in faults:
        if rows.any():
            row = int(rows.argmax())
            raise ValueError(f"Row {row + 1} of the table of clumps ({mass[row]:g}, {density[row]:g}) {fault}")
    if not density.any():
        raise ValueError("The table of clumps has dN/dm = 0 in every row, so there are no clumps.")
    return mass, density


def _slopes(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return a cubic spline's slopes at its points, held in where it would ring. A smooth table is left alone."""
    if x.size == 1:
        return np.zeros(1)
    secants = np.diff(y) / np.diff(x)
    slopes = interpolate.CubicSpline(x, y)(x, 1)
    slopes[1:-1] = np.clip(slopes[1:-1], np.minimum(secants[:-1], secants[1:]), np.maximum(secants[:-1], secants[1:]))
    most = np.pad(3 * np.abs(secants) + _SLACK / np.diff(x), 1, "edge")
    most = np.minimum(most[:-1], most[1:])
    return np.clip(slopes, -most, most)


@jax.tree_util.register_static
@dataclass(frozen=True)
class _Table:
    """The density of ln Y between rows. To JAX it is a constant, which its digest stands for."""

    digest: str
    log_y: np.ndarray = field(compare=False, repr=False)
    cubics: np.ndarray = field(compare=False, repr=False)  # (cells, 4): of its logarithm, in the share of the cell
    lines: np.ndarray = field(compare=False, repr=False)  # (cells, 2): of a factor, which takes it down to a zero

    @classmethod
    def of(cls, mass: np.ndarray, density: np.ndarray) -> "_Table":
        filled = np.flatnonzero(density)
        kept = slice(max(filled[0] - 1, 0), filled[-1] + 2)
        log_y, positive = np.log(mass[kept]), density[kept] > 0
        height = np.log(np.where(positive, density[kept], 1.0)) + log_y
        height -= height[positive].max()
        slopes, rows = np.zeros(log_y.size), np.flatnonzero(positive)
        for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
            slopes[run] = _slopes(log_y[run], height[run])
        rise, first, last = np.diff(height), slopes[:-1] * np.diff(log_y), slopes[1:] * np.diff(log_y)
        cubics = np.column_stack([height[:-1], first, 3 * rise - 2 * first - last, first + last - 2 * rise])
        cubics[~(positive[:-1] & positive[1:])] = 0.0
        cubics[:, 0] = np.where(positive[:-1], height[:-1], np.where(positive[1:], height[1:], 0.0))
        lines = np.column_stack([positive[:-1], np.diff(positive.astype(float))])
        return cls(hashlib.sha256(mass.tobytes() + density.tobytes()).hexdigest()[:16], log_y, cubics, lines)

    def at(self, log_y: Numbers, xp: ModuleType) -> Numbers:
        """Return the density of ln Y, up to a constant factor."""
        edges = xp.asarray(self.log_y)
        cell = xp.clip(xp.searchsorted(edges, log_y) - 1, 0, edges.size - 2)
        t = xp.clip((log_y - edges[cell]) / xp.diff(edges)[cell], 0.0, 1.0)
        c, line = xp.asarray(self.cubics)[cell], xp.asarray(self.lines)[cell]
        return xp.exp(c[..., 0] + t * (c[..., 1] + t * (c[..., 2] + t * c[..., 3]))) * (line[..., 0] + t * line[..., 1])

    @functools.cached_property
    def fine(self) -> tuple[np.ndarray, np.ndarray]:
        """Many falling values of ln Y, the rows among them, and the integral of the density above each."""
        cells = self.log_y.size - 1
        parts = max(_FINE_POINTS // cells, 2)
        log_y = np.interp(np.arange(cells * parts, -1, -1) / parts, np.arange(cells + 1), self.log_y)
        half = -np.diff(log_y)[:, None] / 2
        within = (half * self.at(log_y[1:, None] + half * (_NODES + 1), np)) @ _WEIGHTS
        return log_y, np.append(0.0, np.cumsum(within))

    @functools.cached_property
    def effort(self) -> np.ndarray:
        """At each row, a rising measure of how many nodes the table needs up to there."""
        height = np.sqrt(self.at(self.log_y, np))
        change = integrate.cumulative_trapezoid(np.abs(np.gradient(height)) + height / height.sum(), initial=0.0)
        return (self.log_y - self.log_y[0]) / np.ptp(self.log_y) + change / change[-1]


class TabulatedClumps(ClumpLaw):
    """A spectrum of clump masses that is given as a table. There are no clumps outside it.

    Between rows, ln(dN/dm) is a cubic in ln m, so a power law or a log-normal needs only a few rows. Beside a row
    of zero, the density falls to it in a straight line.

    Parameters
    ----------
    mass
        At least four rising masses, in any unit. They are the values of Y, so a law's ``scale`` is the peak of a flare
        from one unit of mass.
    density
        dN/dm at each, up to a constant factor. For numbers of clumps in bins, divide each by its bin's width in mass.

    Raises
    ------
    ValueError
        If the table is too short, unsorted, negative or empty.

    Examples
    --------
    >>> print(f"{sx.TabulatedClumps([1, 10, 30, 100], [1, 1e-2, 1 / 900, 1e-4]).moment(1):.3f}")
    4.652
    """

    def __init__(self, mass: ArrayLike, density: ArrayLike) -> None:
        self.table = _Table.of(*_checked(mass, density))

    def __repr__(self) -> str:
        low, high = self.mass_range()
        return f"TabulatedClumps({self.table.log_y.size} rows from {low:g} to {high:g}, {self.table.digest})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TabulatedClumps) and other.table == self.table

    def __hash__(self) -> int:
        return hash(self.table)

    def mass_range(self) -> tuple[float, float]:
        return math.exp(self.table.log_y[0]), math.exp(self.table.log_y[-1])

    def density(self, y: Array) -> Array:
        (low, high), y = self.mass_range(), jnp.asarray(y, float)
        return jnp.where((y >= low) & (y <= high), jnp.exp(self.log_density(jnp.log(y))) / y, 0.0)

    def log_density(self, log_y: Array) -> Array:
        return jnp.log(self.table.at(log_y, jnp) / self.table.fine[1][-1] + 1e-150)

    def quadrature(self, log_low: ArrayLike = -math.inf, log_high: ArrayLike = math.inf, n: int = 0) -> Pair:
        rows, effort = self.table.log_y, self.table.effort
        low = clip(log_low, rows[0], rows[-1])
        first, last = (jnp.interp(end, rows, effort)[..., None] for end in (low, clip(log_high, low, rows[-1])))
        edges = jnp.interp(first + (last - first) * np.linspace(0, 1, _PANELS + 1), effort, rows)
        half = jnp.diff(edges)[..., None] / 2
        log_y = (edges[..., :-1, None] + half * (_NODES + 1)).reshape(*edges.shape[:-1], -1)
        return log_y, (half * _WEIGHTS).reshape(log_y.shape) * jnp.exp(self.log_density(log_y))

    def _shares(self) -> tuple[np.ndarray, np.ndarray]:
        log_y, above = self.table.fine
        return log_y, above / above[-1]
