"""The timing likelihood: the process and the measurements, joined by the filter."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from sfxt_infer.likelihood.timing import emission
from sfxt_infer.likelihood.timing.data import TimingData
from sfxt_infer.likelihood.timing.recursion import Chain, log_evidence
from sfxt_infer.likelihood.timing.transition import Transition, transition
from sfxt_infer.theory.clumps import ClumpLaw


def scaled_emission(data: TimingData, scatter: ArrayLike, background: ArrayLike) -> tuple[Array, Array]:
    """The likelihood of each outcome over the nodes, divided by its peak, and the logarithm of that peak."""
    size = data.outcome_class.size
    log_p = emission.log_emission(data.grid, data.rows, size, jnp.asarray(scatter), jnp.asarray(background))
    peak = jax.lax.stop_gradient(log_p.max(1))
    return jnp.exp((log_p - peak[:, None]).astype(jnp.float32)), peak


def make_chain(data: TimingData, process: Transition, factors: Array) -> Chain:
    """The filter's tables."""
    nodes = data.grid.nodes
    same = np.eye(nodes.size, dtype=bool)
    matrix = process.jumps * jnp.where(same, 0.0, 1 / (nodes - nodes[:, None] + same) ** 2)
    stay = jnp.diagonal(process.jumps, axis1=1, axis2=2)
    start = process.start[data.route.steps[0, 1]]
    chain = Chain(process.shares, matrix, stay, process.kept, process.restart, start, factors)
    return jax.tree.map(lambda table: table.astype(jnp.float32), chain)


@jax.jit
def log_likelihood(
    data: TimingData,
    rho: ArrayLike,
    clumps: ClumpLaw,
    scale: ArrayLike,
    tau: ArrayLike,
    scatter: ArrayLike,
    background: ArrayLike,
) -> Array:
    """ln Prob(every row). Differentiable once, in reverse mode.

    Args:
        scale: in the curve's unit.
        tau: the decay time, s.
        scatter: extra white noise, as a fraction of the source's level.
        background: ct/s, for Poisson rows that have none of their own.
    """
    process = transition(data.grid, data.lengths, jnp.asarray(rho), clumps, jnp.asarray(scale), jnp.asarray(tau))
    p, log_peak = scaled_emission(data, scatter, background)
    factors = emission.factors(data.grid.nodes, p, data.outcome_level, process.tilt[data.outcome_class])
    chain = make_chain(data, process, factors)
    # A law far above every row piles up on the top node, and has no slope of its own there.
    overshoot = jnp.maximum(process.log_height - 10, 0.0)
    return log_evidence(chain, process.targets, data.route) + log_peak @ data.outcome_uses - overshoot**2
