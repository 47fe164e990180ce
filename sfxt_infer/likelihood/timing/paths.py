"""Whole paths of the level, drawn given every row, by running back through the filter's trace."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sfxt_infer.likelihood.timing.smoother import Filtered
from sfxt_infer.runtime.compiled import compiled


def _choose(weights: Array, uniform: Array) -> Array:
    """One column of each row. The filter's shares can be a little negative."""
    size = weights.shape[1]
    total = (jnp.maximum(weights, 0.0) + 1e-37) @ np.triu(np.ones((size, size), np.float32))
    return jnp.minimum(jnp.sum(total < uniform[:, None] * total[:, -1:], 1, dtype="i4"), size - 1)


@compiled
def _paths(filtered: Filtered, uniform: Array) -> Array:
    tables, targets, route, entering, leaving, _ = filtered
    rank, nodes = tables.factors.shape[1] // 2, np.arange(entering.shape[1])

    def retreat(index: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        onward, path = carry  # Prob(the next step's ℓ | h), by path and h
        k = route.step_count - 1 - index
        move, member, outcome = route.steps[k]
        high = _choose(onward * (leaving[k] / leaving[k].sum()), uniform[k, 1])
        factors = tables.factors[outcome]
        crossing = (factors[rank:-1, high].T @ factors[:rank]) * tables.matrix[member][:, high].T
        crossing += (nodes == high[:, None]) * tables.stay[member] * factors[-1]
        low = _choose(crossing * entering[k], uniform[k, 0])
        moved = jnp.sum((targets[move] == low[:, None, None]) * tables.shares[move], 1)
        onward = tables.kept[member] * jnp.maximum(moved, 0.0) + tables.restart[member, low][:, None]
        return onward, path.at[k].set(jnp.stack([low, high]))

    start = jnp.ones((uniform.shape[2], nodes.size), leaving.dtype), jnp.zeros(uniform.shape, "i4")
    return jax.lax.fori_loop(0, route.step_count, retreat, start)[1]


def sample_paths(filtered: Filtered, count: int, rng: np.random.Generator) -> np.ndarray:
    """The nodes of ℓ and of h, each by path and step."""
    uniform = rng.random((len(filtered.entering), 2, count), np.float32)
    return np.asarray(_paths(filtered, uniform))[: int(filtered.route.step_count)].transpose(1, 2, 0)
