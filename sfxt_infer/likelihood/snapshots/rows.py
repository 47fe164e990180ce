"""The likelihood of snapshots whose law changes from row to row.

A change of level only shifts the law along a logarithmic grid, which is the same as shifting the row the other way.
So each row's response is read off at its own shift, and one matrix product gives its likelihood at a few clump rates
and in every hidden state. Its own rate is then interpolated.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sfxt_infer.likelihood.families import Family, log_boost, log_variance_kept
from sfxt_infer.likelihood.snapshots import law_table
from sfxt_infer.likelihood.snapshots.background import interpolate
from sfxt_infer.likelihood.snapshots.walk import Emissions
from sfxt_infer.model.components import has_walk, hidden_state, modulation
from sfxt_infer.model.components.base import Values
from sfxt_infer.theory.clumps import ExposureTable

_LEAST_LIKELIHOOD = 1e-18  # of a row, over its greatest. Its square must be within single precision.
_Slopes = tuple[Array, Array | None]


def _with_slopes(near: Array, at_zero: Array, offset: Array, cut: Array | None) -> tuple[Array, _Slopes]:
    """Return rows of a table moved by ``offset`` cells, and dark below cell ``cut``; and their slopes in those two."""
    t, before, at, after = offset.astype(near.dtype)[:, None], near[:, :-2], near[:, 1:-1], near[:, 2:]
    # A quadratic B-spline.
    found = (0.5 - t) ** 2 / 2 * before + (0.75 - t**2) * at + (0.5 + t) ** 2 / 2 * after
    slope = (0.5 - t) * (at - before) + (0.5 + t) * (after - at)
    if cut is None:
        return found, (slope, None)
    # The barrier is a smooth step two cells wide, so that the likelihood has a slope in it.
    height = jnp.clip(jnp.arange(at.shape[1], dtype=at.dtype) - cut.astype(at.dtype)[:, None], -1, 1)
    bend, dark = height * (1 - jnp.abs(height) / 2), at_zero[:, None]
    return (0.5 + bend) * found + (0.5 - bend) * dark, ((0.5 + bend) * slope, (1 - jnp.abs(height)) * (dark - found))


@jax.custom_vjp
def _read_off(near: Array, at_zero: Array, offset: Array, cut: Array | None) -> Array:
    return _with_slopes(near, at_zero, offset, cut)[0]


def _pulled_back(slopes: _Slopes, cotangent: Array) -> tuple[Array | None, ...]:
    """Return the cotangents as products with a vector, which XLA does several times faster than JAX's own sums."""
    ones = np.ones(cotangent.shape[1], cotangent.dtype)
    return None, None, *jax.tree.map(lambda slope: ((slope * cotangent) @ ones).astype(float), slopes)


_read_off.defvjp(_with_slopes, _pulled_back)


def _sharpened(p: Array) -> Array:
    """Return laws at evenly spaced rates, changed so that a linear blend of neighbours is right on average.

    Each stays a law, and the blend's weights are positive. A polynomial would be more exact, but would have to be
    clipped where it is negative. That adds probability, and a fit would widen the range of rates to get it.
    """
    bend = jnp.pad(jnp.diff(p, 2, 0), [(1, 1), (0, 0), (0, 0)], "edge") / 12
    p = p - p * bend / jnp.sqrt(p**2 + 2 * bend**2 + 1e-100)
    return p / (p @ np.ones(p.shape[-1]))[..., None]


class Grid(NamedTuple):
    """Cells of equal width in ln(level). A table has as many columns again below them, and half as many above."""

    low: float  # the middle of the first
    step: float
    cells: np.ndarray  # 0, 1, 2…

    def column_edges(self) -> np.ndarray:
        """Return the edges of a table's columns, in the data's unit, from 0."""
        count = self.cells.size
        # A response is a mean over the level, whose logarithm then lies step²/12 above a cell's middle.
        return np.append(0.0, np.exp(self.low + self.step * (np.arange(-count, 3 * count // 2) + 0.5 - self.step / 12)))


class Table(NamedTuple):
    """A function of each row's true level, for each tabulated background."""

    columns: np.ndarray  # (backgrounds, kinds of row, columns)
    at_zero: np.ndarray  # (backgrounds, kinds of row)


class RowLaws(NamedTuple):
    """Each row's law is a blend of those at a few clump rates, moved along the grid."""

    logits: Array  # (rates, states, edges between cells)
    blend: Array  # (rows, rates)
    shift: Array  # (rows,): in ln(level), before the light is dimmed
    transmitted: Array  # (rows,): a logarithm


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class RowLikelihood:
    """Arrays over rows are padded to a standard size, with rows of no weight."""

    grid: Grid
    response: Table
    recorded: Table | None  # the probability of passing the selection
    backgrounds: np.ndarray  # ct/s
    kind: np.ndarray  # of each row, in the tables
    time: np.ndarray
    length: np.ndarray
    weight: Array
    precision: float  # the relative error of the better rows
    exposures: np.ndarray | None  # s, of each row; None for the instantaneous law
    tabulated: tuple[float, ExposureTable, float] | None  # the typical exposure in τ, its table, and that τ
    components: tuple[str, ...] = field(metadata={"static": True})
    rates: int = field(metadata={"static": True})  # how many are interpolated between
    gated: bool = field(metadata={"static": True})

    def laws(self, family: Family, values: Values) -> RowLaws:
        rate, level, transmitted = modulation(self.components, values, self.time, self.length, jnp)
        exposure, log_kept = None, jnp.zeros(())
        if self.tabulated is not None:
            length, exposure, tau = self.tabulated
            boost, log_kept = log_boost((self.exposures, length), values.get("tau", tau)), log_variance_kept(length)
            rate, level = rate + boost, level - boost
        z = values["hidden_states"] if has_walk(self.components) else jnp.zeros(1)
        state = hidden_state(self.components, values, z, jnp)

        middle, half = (rate.max() + rate.min()) / 2, jnp.ptp(rate) / 2 + 0.02
        nodes = half * np.linspace(-1, 1, self.rates) * (self.rates > 1)
        # More clumps mostly move the law. That part is given to the shift, and the rest is interpolated. It is
        # taken in the states with many clumps, whose narrow laws most need to be aligned.
        ends = law_table.centre_and_width(
            family, values, middle + 0.6 * state.rate.max() + half * np.array([-0.7, 0.7]), log_kept
        )[0]
        slope = (ends[1] - ends[0]) / (1.4 * half)
        edges = self.grid.low + self.grid.step * (self.grid.cells[1:] - 0.5) - values["log_scale"]
        pivot = rate.mean()  # the grid spans the data, so the shifts must average to about zero
        offset = level.mean()
        moved = slope * (middle + nodes - pivot)[:, None] - state.level - offset
        log_rate = middle + nodes[:, None] + state.rate
        # A row that is sharper than the walk's states would make the likelihood ripple as they pass it.
        spacing = jnp.ptp(state.rate + state.level) / max(z.size - 1, 1)
        least = jnp.maximum((0.62 * spacing) ** 2 - self.precision**2, 0.0)
        count = min(self.rates, 7) if z.size == 1 else 7
        logits = law_table.logits(
            family, values, exposure, log_kept, log_rate.ravel(), edges + moved.reshape(-1, 1), count, least
        )
        return RowLaws(
            logits.reshape(*log_rate.shape, -1),
            jnp.maximum(1 - jnp.abs((rate - middle)[:, None] - nodes) * (self.rates - 1) / (2 * half), 0.0),
            level - offset + slope * (rate - pivot),
            transmitted,
        )

    def _responses(self, table: Table, index: int | Array, laws: RowLaws, values: Values) -> Array:
        """Return (rows, cells) of a table, read off at each row's shift."""
        grid, count = self.grid, self.grid.cells.size
        place = jnp.clip((laws.shift + laws.transmitted) / grid.step + count, 1.0, 1.5 * count - 2)
        nearest = jnp.round(place)
        window = jax.vmap(
            lambda kind, start: jax.lax.dynamic_slice(table.columns, (index, kind, start), (1, 1, count + 2))
        )
        near = window(self.kind.astype(int), nearest.astype(int) - 1)[:, 0, 0]
        cut = (jnp.log(values["barrier"]) - laws.shift - grid.low) / grid.step if self.gated else None
        return _read_off(near, jnp.asarray(table.at_zero)[index, self.kind], place - nearest, cut)

    def log_means(self, table: Table, laws: RowLaws, values: Values) -> Array:
        """Return (rows, states) of the logarithm of a table's mean over the law."""
        rates, states, _ = laws.logits.shape
        p = law_table.cell_probabilities(laws.logits)
        p = (_sharpened(p) if rates > 1 else p).reshape(rates * states, -1).astype(jnp.float32)

        def at_background(index: int | Array) -> Array:
            means = (jnp.inner(p, self._responses(table, index, laws, values)) + _LEAST_LIKELIHOOD).reshape(
                rates, states, -1
            )
            blended = sum(mean * weight for mean, weight in zip(means, laws.blend.T.astype(jnp.float32), strict=True))
            return jnp.log(blended).T.astype(float).ravel()

        if self.backgrounds.size == 1:
            return at_background(0).reshape(-1, states)
        return interpolate(at_background, self.backgrounds, values["background"]).reshape(-1, states)

    def evaluate(self, family: Family, values: Values) -> tuple[Emissions, None]:
        laws = self.laws(family, values)
        log_likelihood = self.log_means(self.response, laws, values)
        if self.recorded is None:
            return Emissions(log_likelihood, None, self.weight), None
        log_recorded = self.log_means(self.recorded, laws, values)
        return Emissions(log_likelihood - log_recorded, log_recorded, self.weight), None
