"""The true rate behind each row, and one-step-ahead residuals, for one set of parameters."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from scipy import special

from sfxt_infer.likelihood.timing import recursion
from sfxt_infer.likelihood.timing.data import TimingData
from sfxt_infer.likelihood.timing.dynamics import Dynamics
from sfxt_infer.likelihood.timing.emission import noise
from sfxt_infer.likelihood.timing.filter import Emission, make_tables
from sfxt_infer.runtime.compiled import compiled


class Smoothed(NamedTuple):
    """In the curve's row order. The levels depend on the data alone, so draws pool by averaging."""

    levels: np.ndarray  # in the curve's unit
    probability: np.ndarray  # by row and level: the source's mean over the bin, before scatter, given all rows


def _by_row(data: TimingData, law: Array) -> np.ndarray:
    step = np.asarray(data.step_of_row)
    rows = np.maximum(np.asarray(law)[step[step >= 0]].astype(float), 0.0) + 1e-300
    return rows / rows.sum(1, keepdims=True)


def smooth(data: TimingData, dynamics: Dynamics, emission: Emission) -> Smoothed:
    law = _laws(data, dynamics, emission, np.array(False))
    return Smoothed(np.asarray(data.grid.nodes) * float(data.grid.top), _by_row(data, law))


def residuals(data: TimingData, dynamics: Dynamics, emission: Emission, *, seed: int = 0) -> np.ndarray:
    """The normal score of Prob(a lower value | rows at earlier times): independent, if the model is right.

    Counts and limits cover a range of that probability, and ``seed`` draws a point within it.
    """
    predicted = _by_row(data, _laws(data, dynamics, emission, np.array(True)))
    entry = np.asarray(data.entry_of_row)[: len(predicted)]
    low, high = (np.sum(predicted * cdf[entry], 1) for cdf in _cdfs(data, emission))
    uniform = low + np.random.default_rng(seed).random(entry.size) * (high - low)
    return special.ndtri(np.clip(uniform, 1e-12, 1 - 1e-12))


def rate_quantiles(draws: list[Smoothed], quantiles: ArrayLike) -> np.ndarray:
    """Quantiles of the true rate, pooled over draws of the parameters: by quantile and row."""
    levels = draws[0].levels
    edges = np.concatenate([levels[:1], (levels[1:] + levels[:-1]) / 2, levels[-1:]])
    cdf = np.cumsum(sum(draw.probability for draw in draws), 1) / len(draws)
    return np.array([np.interp(np.asarray(quantiles), np.append(0.0, row), edges) for row in cdf]).T


@compiled
def _laws(data: TimingData, dynamics: Dynamics, emission: Emission, predicted: Array) -> Array:
    """The law of each step's mean given all rows or, if ``predicted``, given earlier ones.

    Both are derivatives: the likelihood is linear in each step's p(m), with the law of m as its coefficients.
    """
    process = dynamics.transition(data.grid, data.lengths)
    _, member, outcome = data.route.steps.T
    p = emission.density(data)[0][outcome]
    route = data.route._replace(steps=jnp.asarray(data.route.steps).at[:, 2].set(jnp.arange(len(p), dtype="i4")))
    by_step = data._replace(outcome_level=data.outcome_level[outcome], outcome_class=member)
    factors = functools.partial(emission.factors, by_step, process)
    tables = make_tables(data, process, factors(p))

    def log_evidence(p: Array) -> Array:
        return recursion.log_evidence(tables._replace(factors=factors(p)), process.targets, route)

    def evidence(p: Array) -> Array:
        entering = recursion.forward(tables, process.targets, route).entering.astype(float)

        def one(step: tuple[Array, Array, Array]) -> Array:
            return recursion.cross(step[0], tables.matrix[step[1]], tables.stay[step[1]], step[2])[0].sum()

        return jax.lax.map(jax.checkpoint(one), (entering, member, factors(p))).sum()

    return jax.lax.cond(
        predicted, lambda: jax.grad(evidence)(p.astype(float)), lambda: (p * jax.grad(log_evidence)(p)).astype(float)
    )


def _cdfs(data: TimingData, emission: Emission) -> tuple[np.ndarray, np.ndarray]:
    """The probability of a lower value, and of one no higher, by entry of ``data.rows`` and node."""
    grid, scatter = data.grid, jnp.asarray(emission.scatter)
    counted, measured, limits = data.rows
    mean, phi = map(np.asarray, noise.count_law(grid, counted, scatter, emission.background))
    # Below this the negative binomial is Poisson's law, and the incomplete beta function loses digits.
    phi, n = np.maximum(phi, 1e-9), np.asarray(counted.value)[:, None]
    fewer, no_more = (
        np.where(k > 0, special.betainc(1 / phi, np.maximum(k, 1e-9), 1 / (1 + phi * mean)), 0.0) for k in (n, n + 1)
    )
    value, limit = (
        special.ndtr(np.asarray((r.value[:, None] - grid.nodes * grid.top) / noise.normal_width(grid, r, scatter)))
        for r in (measured, limits)
    )
    return np.concatenate([fewer, value, 0 * limit]), np.concatenate([no_more, value, limit])
