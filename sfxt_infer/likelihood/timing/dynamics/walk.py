"""A source with no clumps: its logarithm is a damped random walk, an Ornstein–Uhlenbeck process.

ℓ and h are the levels at a step's start and end. The bin's mean is spread evenly between them, which gives it the
variance, and the correlation with its neighbours, of the walk's own mean over a bin that is short against τ.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from sfxt_infer.likelihood.timing.dynamics import LEAK, Lengths, Transition, broad_law
from sfxt_infer.likelihood.timing.levels import Grid, share
from sfxt_infer.theory.gaussian_average import normal_cdf


def _on_nodes(nodes: np.ndarray, centre: Array, width: Array) -> Array:
    """A log-normal law, shared between neighbouring nodes so as to keep its mean. The ends take the tails."""
    z = (jnp.log(jnp.maximum(nodes, 1e-30)) - centre[..., None]) / width[..., None]
    mean = jnp.exp(jnp.minimum(centre + width**2 / 2, 100.0))[..., None]
    capped_mean = mean * normal_cdf(z - width[..., None]) + nodes * normal_cdf(-z)
    above = jnp.diff(capped_mean) / jnp.diff(nodes)
    one = jnp.ones_like(above[..., :1])
    probability = jnp.maximum(-jnp.diff(jnp.concatenate([one, above, 0 * one], -1)), 0.0)
    return probability / probability.sum(-1, keepdims=True)


class LogNormalWalk(NamedTuple):
    width: Any  # the standard deviation of the logarithm
    median: Any  # in the curve's unit
    tau: Any  # s

    def transition(self, grid: Grid, lengths: Lengths, barrier: Array | float) -> Transition:
        nodes, log_height = grid.nodes, jnp.log(self.median / grid.top)
        level = jnp.maximum(nodes, nodes[1] / 4)
        delta = jnp.maximum(jnp.concatenate([lengths.bins, lengths.gaps])[:, None] / self.tau, 1e-9)
        step = self.width * jnp.sqrt(-jnp.expm1(-2 * delta))
        jumps = _on_nodes(nodes, log_height + (jnp.log(level) - log_height) * jnp.exp(-delta), step)
        # The variance that sharing adds is 1/6 of a spacing squared, or less for a step that is narrower than one.
        blur = jnp.tanh(4.8 * step * level / jnp.maximum(grid.spacing, nodes[1] - nodes[0])) / 6
        blur = blur[lengths.move_classes[:, 1]]
        restart, none = LEAK * broad_law(nodes, log_height), jnp.zeros_like(delta)
        start = (1 - LEAK) * _on_nodes(nodes, log_height, jnp.asarray(self.width)) + restart
        return Transition(
            *share(grid, jnp.broadcast_to(nodes, blur.shape), blur),
            jumps,
            tilt=none[:, 0],
            crossing=barrier * jnp.hstack([1 + none, 1 + none, none]),
            kept=1 - LEAK + none[:, 0],
            restart=restart + none,
            start=start + none,
            log_height=log_height,
        )
