"""What each of many points θ implies."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from sfxt_infer.inference.posterior import Posterior
from sfxt_infer.likelihood.snapshots.walk import States
from sfxt_infer.runtime.batches import by_index
from sfxt_infer.runtime.compiled import compiled

_ByBarrier = tuple[Array, Array, tuple[Array | None, ...]]


class Evaluation(NamedTuple):
    """Each array has a first axis over the points."""

    values: dict[str, np.ndarray]
    z_scores: np.ndarray
    log_likelihood: np.ndarray  # at each candidate barrier
    log_barrier_prior: np.ndarray
    details: tuple[np.ndarray, ...]  # of each term, or None for one that has none
    log_weight: np.ndarray

    def marginal(self) -> np.ndarray:
        """The log-likelihood, with the barrier summed out."""
        return special.logsumexp(self.log_likelihood + self.log_barrier_prior, axis=1)

    def log_posterior(self) -> np.ndarray:
        return self.marginal() + self.log_weight - np.sum(self.z_scores**2, 1) / 2


@compiled
def _evaluate(posterior: Posterior, thetas: Array, count: Array) -> tuple[object, ...]:
    """Return an Evaluation's fields. Past the first ``count`` points, the likelihood is left at zero."""
    values, z_scores = jax.vmap(posterior.unpack)(thetas)

    def terms(index: int | Array) -> _ByBarrier:
        return posterior.by_barrier({name: value[index] for name, value in values.items()})

    def store(index: Array, stack: _ByBarrier) -> _ByBarrier:
        return jax.tree.map(lambda all_points, one: all_points.at[index].set(one), stack, terms(index))

    empty = jax.tree.map(lambda one: jnp.zeros((len(thetas), *one.shape), one.dtype), jax.eval_shape(terms, 0))
    steps, log_prior, details = jax.lax.fori_loop(0, count, store, empty)
    return values, z_scores, steps, log_prior, details, jax.vmap(posterior.log_weight)(values)


@compiled
def hidden_states(posterior: Posterior, theta: Array) -> tuple[States | None, ...]:
    return posterior.hidden_states(theta)


def evaluate(posterior: Posterior, thetas: np.ndarray, likelihood: bool = True, details: bool = True) -> Evaluation:
    def one(index: np.ndarray) -> Evaluation:
        found = Evaluation(*_evaluate(posterior, thetas[index], np.array((index[-1] - index[0] + 1) * likelihood)))
        return found if details else found._replace(details=())

    return by_index(one, len(thetas))
