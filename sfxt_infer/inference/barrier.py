"""The barrier, after sampling: a draw of it for each sample, and the evidence that there is one.

Its likelihood is flat below the data and kinked at every edge, which NUTS handles badly. So the likelihood
sums over candidate barriers, and this module recovers what the sum hid. A timing term, or one with components,
cannot afford that sum, so there the barrier is a coordinate.
"""

import dataclasses
import math
from collections.abc import Callable

import jax
import numpy as np
from scipy import special

from sfxt_infer.inference.evaluate import Evaluation
from sfxt_infer.inference.posterior import Posterior
from sfxt_infer.model import standard_normal

# A barrier is claimed only at this Bayes factor against none. Below it, the result is an upper limit.
CLAIM_BAYES_FACTOR = 10.0


def draw_barriers(posterior: Posterior, evaluation: Evaluation, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """A barrier for each draw, in the data's unit, and its prior z-score."""
    if posterior.samples_barrier:
        return evaluation.values["barrier"], evaluation.z_scores[:, posterior.names.index(posterior.barrier_name)]
    cumulative = np.cumsum(special.softmax(evaluation.log_likelihood + evaluation.log_barrier_prior, axis=1), 1)
    size = len(cumulative)
    candidate = np.argmax(cumulative > rng.uniform(size=(size, 1)) * cumulative[:, -1:], 1)
    mass = np.exp(evaluation.log_barrier_prior)
    at = np.arange(size), candidate
    below = np.cumsum(mass, 1)[at] - rng.uniform(size=size) * mass[at]
    z = special.ndtri(np.clip(below, 1e-15, 1 - 1e-15))
    prior = posterior.priors[posterior.barrier_name]
    level = standard_normal.value_at(dataclasses.replace(prior, a=float(prior.a), b=float(prior.b)), z)
    if posterior.barrier_name == "mdot_omega":
        level = level / posterior.grams_per_second(evaluation.values)
    return level, z


def _without_barrier(posterior: Posterior) -> Posterior:
    """Return the posterior with the barrier's whole prior moved to where it hides nothing."""
    if not posterior.samples_barrier:
        beyond = jax.tree.map(lambda bounds: bounds * 0 + 1e200, posterior.barrier_bounds)
        return dataclasses.replace(posterior, barrier_bounds=beyond)
    prior = posterior.priors[posterior.barrier_name]
    # Every level of the prior moves, its truncation too. A log-normal's width is no level.
    levels = ("a", "low", "high") if prior.kind == "lognormal" else ("a", "b", "low", "high")
    low = dataclasses.replace(prior, **{name: 1e-30 * getattr(prior, name) for name in levels})
    return dataclasses.replace(posterior, priors=posterior.priors | {posterior.barrier_name: low})


def bayes_factor(
    posterior: Posterior,
    evaluation: Evaluation,
    log_evidence: Callable[[], float],
    log_evidence_of: Callable[[Posterior], float],
    harmless: float | None = None,
) -> float:
    """Return the Bayes factor of a barrier with its prior, against none.

    ``log_evidence_of`` finds another posterior's evidence by the same method as ``log_evidence``. A sampled barrier
    below the level ``harmless`` is the same as none.
    """
    if posterior.samples_barrier and harmless and (below := evaluation.values["barrier"] < harmless).mean() > 0.05:
        # Savage and Dickey's ratio.
        to_prior = posterior.grams_per_second(evaluation.values) if posterior.barrier_name == "mdot_omega" else 1.0
        return float(
            np.mean(standard_normal.cdf(posterior.priors[posterior.barrier_name], harmless * to_prior)) / below.mean()
        )
    log_ratios = evaluation.log_likelihood[:, 0] - evaluation.marginal()
    # The mean of these ratios is the inverse factor, provided that the draws visit the fit without a barrier.
    if not posterior.samples_barrier and 1 / np.sum(special.softmax(log_ratios) ** 2) > 0.1 * log_ratios.size:
        log_factor = math.log(log_ratios.size) - special.logsumexp(log_ratios)
    else:
        log_factor = log_evidence() - log_evidence_of(_without_barrier(posterior))
    return math.exp(np.clip(log_factor, -690, 690))
