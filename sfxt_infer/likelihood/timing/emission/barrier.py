"""A propeller barrier: the flow goes on below it, unseen.

A bin is lit if it starts and ends above the barrier, and dark if it starts and ends below. Otherwise the flow crosses
within it, upward by a clump or downward as it fades. That is as likely at one moment as another, so the light is spread
evenly between none and the most that such a bin could hold. A path that ends close to the barrier may have strayed
across it and back, and counts as crossing too.

The grid is coarser than one bin's fading. A node astride the barrier would flicker between lit and dark, which lowers
the barrier and ρ and lengthens τ. So the grid is stretched until the barrier lies between two nodes.
"""

import jax.numpy as jnp
from jax import Array

from sfxt_infer.likelihood.timing.levels import Grid

# The most by which ln(the grid's top) is changed. It takes more only among the lowest nodes, which no row tells apart.
_STRETCH = 0.25


def _edges(grid: Grid) -> Array:
    nodes = jnp.pad(grid.nodes, 1, "edge")
    return (nodes[1:] + nodes[:-1]) / 2


def aligned(grid: Grid, barrier: Array) -> Grid:
    """The likelihood then has small steps in the barrier, of the size of the grid's own error."""
    stretches = jnp.log(barrier / grid.top / _edges(grid)[1:-1])
    least = stretches[jnp.argmin(jnp.abs(stretches))]
    return grid._replace(top=grid.top * jnp.exp(jnp.where(jnp.abs(least) < _STRETCH, least, 0.0)))


def gated(factors: Array, grid: Grid, crossing: Array) -> Array:
    """``factors`` of outcomes with these rows of ``Transition.crossing``, and six more products for an unlit end."""
    rank, p, x = factors.shape[1] // 2, factors[:, -1], jnp.asarray(grid.nodes, factors.dtype)
    edges, (entry, leaving, stray) = _edges(grid), crossing.T

    def share_above(level: Array) -> Array:
        return ((edges[1:] - level[:, None]) / jnp.diff(edges)).clip(0, 1).astype(p.dtype)

    starts_lit, stays_lit, lights_up = share_above(entry), share_above(leaving + stray), share_above(leaving - stray)
    below = jnp.triu(jnp.ones((x.size - 1, x.size - 1), p.dtype)) * jnp.diff(x)[:, None] / (x[1:] - x[0])
    dark = p[:, :1]
    rising = jnp.concatenate([dark, (p[:, 1:] + p[:, :-1]) / 2 @ below], 1)
    falling = jnp.sum(rising * jnp.diff(share_above(leaving.clip(max=edges[-2])), prepend=0), 1, keepdims=True)

    # The filter divides each product by (h − ℓ)², so three of them multiply that back.
    of_entry, of_exit = jnp.stack([x**0, x, x**2]), jnp.stack([x**2, -2 * x, x**0])
    left = [
        starts_lit[:, None] * factors[:, :rank],
        starts_lit[:, None] * of_entry,
        (1 - starts_lit)[:, None] * of_entry,
    ]
    right = [
        stays_lit[:, None] * factors[:, rank:-1],
        ((1 - stays_lit) * falling)[:, None] * of_exit,
        (lights_up * rising + (1 - lights_up) * dark)[:, None] * of_exit,
    ]
    always, ever = jnp.minimum(starts_lit, stays_lit), jnp.maximum(starts_lit, lights_up)
    stay = always * p + (ever - always) * falling + (1 - ever) * dark
    return jnp.concatenate([*left, *right, stay[:, None]], 1)
