"""What each of many draws implies, computed in batches of one size so that it compiles once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from sfxt_infer.inference.posterior import Posterior
from sfxt_infer.likelihood.binned.matrix import Likelihood
from sfxt_infer.likelihood.families import Family
from sfxt_infer.runtime.compiled import compiled
from sfxt_infer.runtime.threads import in_threads
from sfxt_infer.theory.roots import where_logit_is

_DRAWS, _POINTS = 250, 256


class Evaluation(NamedTuple):
    """Each array has a first axis over the draws."""

    values: dict[str, Any]
    scores: Any
    log_likelihood: Any  # at each candidate barrier
    log_barrier_prior: Any
    logits: Any  # (groups, edges): ln(cdf/sf) at the edges of the cells; None in a timing fit


@compiled
def _evaluate(posterior: Posterior, thetas: Array, count: Array) -> Evaluation:
    """The likelihood is left at zero after the first ``count`` draws."""
    values, scores = jax.vmap(posterior.unpack)(thetas)
    likelihood = posterior.likelihood

    def terms(index: Any) -> tuple[Array, Any]:
        one = {name: value[index] for name, value in values.items()}
        if not isinstance(likelihood, Likelihood):
            return likelihood.by_barrier(posterior.family, one), None
        logits = likelihood.logits(posterior.family, one)
        return likelihood.from_logits(logits, one.get("background_score", 0.0)), logits

    def store(index: Array, stack: Any) -> Any:
        return jax.tree.map(lambda all_draws, one: all_draws.at[index].set(one), stack, terms(index))

    empty = jax.tree.map(lambda one: jnp.zeros((len(thetas), *one.shape)), jax.eval_shape(terms, 0))
    log_likelihood, logits = jax.lax.fori_loop(0, count, store, empty)
    edges = None if logits is None else likelihood.edge_logits(logits)
    return Evaluation(values, scores, log_likelihood, jax.vmap(posterior.log_barrier_prior)(values), edges)


def _batches(size: int, batch: int) -> list[np.ndarray]:
    """Indices in batches of one length: the last is filled out by repeating its end."""
    return [np.minimum(np.arange(start, start + batch), size - 1) for start in range(0, size, batch)]


def in_batches(function: Callable[..., Any], *arguments: Any) -> Any:
    """``function`` of pytrees whose leaves are numbers, or arrays of one length, which it sees a batch at a time."""
    size = max(np.size(leaf) for leaf in jax.tree.leaves(arguments))

    def one(index: np.ndarray) -> Any:
        batch = jax.tree.map(lambda leaf: np.broadcast_to(np.asarray(leaf, float), size)[index], arguments)
        return jax.tree.map(np.asarray, function(*batch))

    return _joined(in_threads(one, _batches(size, _POINTS)), size)


def _joined(parts: list[Any], size: int) -> Any:
    return jax.tree.map(lambda *arrays: np.concatenate(arrays)[:size], *parts)


def evaluate(posterior: Posterior, thetas: np.ndarray, likelihood: bool = True) -> Evaluation:
    def one(index: np.ndarray) -> Evaluation:
        count = np.array((index[-1] - index[0] + 1) * likelihood)
        return jax.tree.map(np.asarray, _evaluate(posterior, thetas[index], count))

    return _joined(in_threads(one, _batches(len(thetas), _DRAWS)), len(thetas))


def probability_between(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """From ln(cdf/sf) at two levels. It holds its accuracy in both tails."""
    return special.expit(high) * special.expit(-low) * -np.expm1(np.minimum(low - high, 0))


@compiled
def _logit(family: Family, values: dict[str, Array], log_x: Array, exposure: Any) -> Array:
    return family.logit_cdf(values, log_x, exposure)


@compiled
def _log_quantile(family: Family, values: dict[str, Array], start: Array, target: Array, exposure: Any) -> Array:
    return where_logit_is(target, lambda log_x: family.logit_cdf(values, log_x, exposure), start, 1e-6)


@dataclass(frozen=True)
class Laws:
    """One law, without its barrier, for each draw. Levels are in the data's unit."""

    family: Family
    values: dict[str, np.ndarray]
    exposure: Any = None

    def _by_draw(self, function: compiled, *arguments: Any) -> np.ndarray:
        shape = {name: self.values[name] for name in self.family.defaults}
        return in_batches(lambda *batch: function(self.family, *batch, self.exposure), shape, *arguments)

    def logit(self, levels: np.ndarray) -> np.ndarray:
        """ln(cdf/sf) at one level for each draw."""
        return self._by_draw(_logit, np.log(np.clip(levels, 1e-300, 1e300)) - self.values["log_scale"])

    def sf(self, levels: np.ndarray) -> np.ndarray:
        return np.exp(-np.logaddexp(0, self.logit(levels)))

    def quantile(self, fraction: float) -> np.ndarray:
        target = special.logit(fraction)
        root = self._by_draw(_log_quantile, self.values["log_typical"] + 0.7 * target, target)
        return np.exp(np.clip(root + self.values["log_scale"], -690, 690))
