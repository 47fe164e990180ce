"""A propeller barrier: the flow goes on below it, unseen.

A bin is fully lit if even its end would be above the barrier with no new clump. It is dark if it stays below
throughout. Otherwise the flow crosses the barrier within it, upward by a clump or downward as it fades. That is as
likely at one moment as another, so the light is spread evenly between none and the exit level h.
"""

import jax.numpy as jnp
from jax import Array

from sfxt_infer.likelihood.timing.levels import Grid
from sfxt_infer.theory.gaussian_average import normal_cdf

# The edges are blurred by this many spacings of the grid, so that the likelihood is smooth in the barrier.
_BLUR = 0.55


def gated(factors: Array, grid: Grid, barrier: Array, fading: Array) -> Array:
    """``factors`` of outcomes whose steps fade by ``fading`` e-folds, with three more products for an unlit ℓ."""
    level, half = barrier / grid.top, fading[:, None] / 2
    blur = _BLUR * jnp.interp(level, grid.nodes, grid.spacing) + 1e-6 * level + 1e-30
    lit = normal_cdf(((grid.nodes - level * jnp.exp(half)) / blur).clip(-9, 9).astype(factors.dtype))
    dark = normal_cdf(((level * jnp.exp(-half) - grid.nodes) / blur).clip(-9, 9).astype(factors.dtype))

    rank, p, x = factors.shape[1] // 2, factors[:, -1], jnp.asarray(grid.nodes, factors.dtype)
    below = jnp.triu(jnp.ones((x.size - 1, x.size - 1), p.dtype)) * jnp.diff(x)[:, None] / (x[1:] - x[0])
    partly = jnp.concatenate([p[:, :1], (p[:, 1:] + p[:, :-1]) / 2 @ below], 1)
    unlit = dark * p[:, :1] + (1 - dark) * partly
    # The filter divides each product by (h − ℓ)², so these three multiply that back.
    left = (1 - lit)[:, None] * jnp.stack([x**0, x, x**2])
    right = unlit[:, None] * jnp.stack([x**2, -2 * x, x**0])
    stay = unlit + lit * (p - partly)
    return jnp.concatenate([factors[:, :rank] * lit[:, None], left, factors[:, rank:-1], right, stay[:, None]], 1)
