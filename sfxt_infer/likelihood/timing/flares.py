"""What the clumps of one step add to the source, as a mixture of Gaussians. Times are in units of τ.

A clump of size y fills a reservoir U, which drains as e^(−t). The light X is U itself or, with a rise time r, follows
it as dX/dt = (U − X)/r. Either way the clump's fluence is yτ. A row measures M, the mean of X over its bin.

The sum of a step's clumps is far from Gaussian. But given the class of the largest, by its size and by when it came,
the rest are smaller and their sum is nearly so. Each class's probability, mean and covariance are sums over the law.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy import special

from sfxt_infer.likelihood.timing.mixture import Mixture
from sfxt_infer.likelihood.timing.outcomes import AGES, Outcomes
from sfxt_infer.model.components.base import Array
from sfxt_infer.theory.clumps import ClumpLaw

# The chance, at each step, that the level jumps anywhere. It keeps the cost of an impossible row finite.
LEAK = 1e-6
# No class has fewer clumps in a step than this.
_RAREST = 1e-10
# A clump that has faded by more than this many classes of size, or for longer than this many τ, is forgotten.
_MOST_FADING, _OLDEST = 40, 40.0
_AGES_IN_BIN, _AGES_IN_GAP, _AGE_SCALE = 5, 14, 4.0


class Flaring(NamedTuple):
    """Shot noise. Levels are in the curve's unit, and times in s."""

    rho: Array
    clumps: ClumpLaw
    scale: Array
    tau: Array
    rise: Array | None = None
    wander: tuple[Array, Array] | None = None  # its width and its memory


def response(age: Array, length: Array, rise: Array | None) -> list[Array]:
    """Return U, X if there is a rise, and M, for a unit clump of this age at the bin's end."""

    def at(age: Array) -> tuple[list[Array], Array]:
        """Also the fluence that is still to come."""
        held = jnp.exp(-age)
        if rise is None:
            return [held], held
        light = -held * jnp.expm1(age - age / rise) / (1 - rise)
        return [held, light], held + rise * light

    levels, left = at(age)
    return [*levels, (at(jnp.maximum(age - length, 0.0))[1] - left) / length]


def _ages(start: Array, span: Array, count: int) -> tuple[Array, Array]:
    """Return Gauss nodes and weights that crowd where a clump is young. The oldest stands for all that are older."""
    nodes, weights = special.roots_sh_legendre(count)
    reach = -jnp.expm1(-span / _AGE_SCALE)[..., None]
    weights = _AGE_SCALE * reach * weights / (1 - reach * nodes)
    missing = (span - weights.sum(-1))[..., None] * (np.arange(count) == count - 1)
    return start[..., None] - _AGE_SCALE * jnp.log1p(-reach * nodes), weights + missing


def _by_fading(clumps: ClumpLaw, log_scale: Array, log_reach: Array, sizes: int) -> tuple[Array, Array]:
    """Return Σ 1, Σ y and Σ y² over the clumps of each class of size, and the share that are larger than any.

    The first axis is how far the clumps have faded, in halves of a class. The first class has all the smallest.
    """
    fadings = 2 * _MOST_FADING * sizes // Outcomes().sizes
    edges = log_reach * (np.arange(2 * sizes + fadings + 2) / sizes - 1) - log_scale

    def sums(low: Array, high: Array, count: int) -> Array:
        log_y, weight = clumps.quadrature(low, high, count)
        y = jnp.exp(jnp.minimum(log_y + log_scale, 150.0))
        return jnp.stack([weight, weight * y, weight * y * y]).sum(-1)

    ends = sums(jnp.array([-np.inf, edges[0] - 10, edges[-1]]), jnp.array([edges[0] - 10, edges[0], np.inf]), 24)
    cells = jnp.concatenate([ends[:, :2].sum(1, keepdims=True), sums(edges[:-1], edges[1:], 3)], 1)
    # Neighbouring classes share a cell, so that the mixture of their Gaussians has no ripples.
    places = np.arange(cells.shape[1])[:, None] - np.arange(fadings + 1)
    below = np.clip(1 - places / 2, 0, 1)
    smallest, larger = cells @ below, cells[0] @ np.clip(places / 2 - sizes, 0, 1) + ends[0, 2]
    shared = (cells[:, 1:-2] + cells[:, 3:]) / 2 + cells[:, 2:-1]
    classes = shared[:, np.arange(fadings + 1)[:, None] + 2 * np.arange(sizes)]
    return jnp.concatenate([smallest[..., None], classes], -1).swapaxes(0, 1), larger


def tabulate(
    source: Flaring, classes: Outcomes, gap: Array, length: Array, activity: Array, log_reach: Array
) -> tuple[Mixture, Array, Array]:
    """Return the jumps of steps with these gaps, lengths and factors on ρ. ``source`` is in the filter's units.

    Also return how many clumps each step expects that would outshine every row, and the mean level without those.
    """
    table, larger = _by_fading(source.clumps, jnp.log(source.scale), log_reach, classes.sizes)
    cuts = -jnp.log1p(jnp.expm1(-length)[:, None] * np.arange(AGES) / AGES)
    in_bin = _ages(cuts, jnp.diff(cuts, append=length[:, None]), _AGES_IN_BIN)
    in_gap = _ages(length, jnp.minimum(gap, _OLDEST), _AGES_IN_GAP)
    age, weight = (jnp.concatenate([a.reshape(len(b), -1), b], 1) for a, b in zip(in_bin, in_gap, strict=True))
    of_age = np.eye(AGES)[np.minimum(np.arange(age.shape[1]) // _AGES_IN_BIN, AGES - 1)]

    # A clump is classed by what is left of it, in the reservoir and in the row.
    shape, weight = jnp.stack(response(age, length[:, None], source.rise), -1), source.rho * activity[:, None] * weight
    faded = -jnp.log((shape[..., 0] + shape[..., -1]) / 2 + 1e-200) * classes.sizes / log_reach
    faded = jnp.clip(faded, 0, len(table) - 1.001)
    whole, part = faded.astype(np.int32), faded % 1
    sums = table[whole] * (1 - part)[..., None, None] + table[whole + 1] * part[..., None, None]
    too_large = jnp.sum(weight * (larger[whole] * (1 - part) + larger[whole + 1] * part), 1)

    def by_class(factors: Array, order: int) -> Array:
        """Sum over ages. The result's last axis has the smallest clumps at each age, and then the classes."""
        total = jnp.einsum(
            "las,laf->lsf", sums[:, :, order], (factors[..., None] * of_age[:, None]).reshape(*age.shape, -1)
        )
        return (
            total.reshape(len(age), classes.sizes + 1, -1, AGES).swapaxes(1, 2).reshape(len(age), factors.shape[-1], -1)
        )

    size, first = shape.shape[-1], weight[..., None] * shape
    number = by_class(weight[..., None], 0)[:, 0, AGES:]
    second = by_class((first[..., None] * shape[..., None, :]).reshape(*age.shape, -1), 2)
    jumps = _given_the_largest(classes, number, by_class(first, 1), second.reshape(len(age), size, size, -1), log_reach)
    return jumps, too_large, source.rho * (table[0, 1].sum() + larger[0] * jnp.exp(log_reach))


def _given_the_largest(classes: Outcomes, number: Array, first: Array, second: Array, log_reach: Array) -> Mixture:
    """Return the jumps, from the expected number of clumps in each class and the sums of their first two moments."""
    count = number.shape[1]
    lesser = (np.arange(first.shape[-1])[:, None] < np.arange(count) + AGES).astype(float)
    lesser_mean, lesser_covariance = first @ lesser, second @ lesser
    nominal = jnp.exp(log_reach * (np.arange(count) // AGES * 2 + 1) / classes.sizes - log_reach)
    number = jnp.maximum(number, 0.0) + _RAREST
    some = -jnp.expm1(-number)
    mean = (first[..., AGES:] + _RAREST * nominal) / some[:, None]
    covariance = (second[..., AGES:] + 1.3 * _RAREST * nominal**2) / some[:, None, None]
    covariance -= (1 - some)[:, None, None] * mean[:, :, None] * mean[:, None]
    none_larger = jnp.exp(-number @ np.tri(count, count + 1))
    quiet_mean, quiet_covariance = lesser_mean[..., :1], lesser_covariance[..., :1]
    probability = jnp.concatenate([none_larger[:, :1], none_larger[:, 1:] * some, jnp.full((len(some), 1), LEAK)], 1)
    mean = jnp.concatenate([quiet_mean, mean + lesser_mean, quiet_mean], -1)
    leak = quiet_covariance + jnp.exp(2 * log_reach) / 16
    covariance = jnp.concatenate([quiet_covariance, covariance + lesser_covariance, leak], -1)
    return Mixture.of(probability, list(mean.swapaxes(0, 1)), lambda i, j: covariance[:, i, j])
