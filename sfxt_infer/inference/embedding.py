"""The likelihood of a data set as a function of a law, for use inside other people's models."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sfxt_infer.inference.problem import Problem
from sfxt_infer.likelihood.binned.matrix import build_likelihood
from sfxt_infer.theory.shot_noise import ShotNoise


def likelihood_of_law(problem: Problem) -> Callable[[Any], Array]:
    """``problem`` must have no barrier and no exposure groups."""
    likelihood = build_likelihood(problem.response, problem.family, problem.temper)
    levels = np.exp(likelihood.nodes)

    @jax.jit
    def log_likelihood(law: Any) -> Array:
        if isinstance(law, ShotNoise):
            table = law.clumps.exposure_table(law.exposure) if law.exposure else None
            logits = law.clumps.logit_cdf(law.rho, likelihood.nodes - jnp.log(law.scale), table)
        else:
            cdf = law.cdf(levels)
            sf = law.sf(levels) if hasattr(law, "sf") else 1 - cdf
            logits = jnp.log(jnp.maximum(cdf, 1e-300)) - jnp.log(jnp.maximum(sf, 1e-300))
        return likelihood.from_logits(logits[None])[0]

    return log_likelihood
