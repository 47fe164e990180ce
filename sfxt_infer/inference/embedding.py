"""A term's likelihood as a function of a law, for use inside other people's models."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from numpyro.distributions import Distribution

from sfxt_infer.errors import InputError
from sfxt_infer.inference.problem import Problem
from sfxt_infer.likelihood.families import stacked_tables
from sfxt_infer.likelihood.term import COSTLY
from sfxt_infer.model.components.base import Values
from sfxt_infer.model.priors import Prior
from sfxt_infer.theory.clumps import ClumpLaw, ExposureTable
from sfxt_infer.theory.shot_noise import ShotNoise


@dataclass(frozen=True, eq=False)
class _GivenLaw:
    """A family of one member, which carries its own scale."""

    law: Distribution

    @property
    def defaults(self) -> dict[str, Prior]:
        return {}

    def clumps(self, values: Values) -> ClumpLaw:
        if not isinstance(self.law, ShotNoise) or self.law.exposure:
            raise InputError("This likelihood averages over each bin itself: give a ShotNoise with no exposure.")
        return self.law.clumps

    def logit_cdf(self, values: Values, log_x: Array, exposure: ExposureTable | None = None) -> Array:
        law = self.law
        if isinstance(law, ShotNoise):
            table = law.clumps.exposure_table(law.exposure) if law.exposure else exposure
            return law.clumps.logit_cdf(law.rho, log_x, table)
        cdf = law.cdf(jnp.exp(log_x))
        sf = law.sf(jnp.exp(log_x)) if hasattr(law, "sf") else 1 - cdf
        return jnp.log(jnp.maximum(cdf, 1e-300)) - jnp.log(jnp.maximum(sf, 1e-300))

    def log_typical(self, values: Values) -> Array:
        return jnp.zeros(())

    def exposure_tables(self, exposures: tuple[float, ...]) -> ExposureTable | None:
        return stacked_tables(self.clumps({}), exposures) if any(exposures) else None


def likelihood_of_law(problem: Problem) -> Callable[..., Array]:
    """Return the log-likelihood, as a function of a law, of a problem that has one term and no barrier.

    A parameter that the caller leaves out is 0, if it can be.
    """
    priors = problem.terms[0].priors
    optional = {name: prior.a if prior.fixed else 0.0 for name, prior in priors.items() if name != "tau" or prior.fixed}

    @jax.jit
    def log_likelihood(law: Distribution, **given: ArrayLike) -> Array:
        if set(optional | given) != set(priors):
            raise InputError(f"Beside the law, this likelihood takes: {', '.join(priors) or 'nothing'}.")
        family = _GivenLaw(law)
        own = {"rho": law.rho, "log_scale": jnp.log(law.scale)} if isinstance(law, ShotNoise) else {"log_scale": 0.0}
        # Only a ShotNoise that has no exposure of its own is averaged over the rows'.
        as_given = not isinstance(law, ShotNoise) or bool(law.exposure)
        source = dataclasses.replace(problem.source, inputs=problem.source.inputs | {"tau": Prior("fixed", math.inf)})
        assumes_tau = "tau" not in problem.source.inputs
        term = dataclasses.replace(
            problem, rival=family, source=source if as_given and assumes_tau else problem.source
        ).terms[0]
        values = optional | given | own | {"log_typical": 0.0}
        if term.cost < COSTLY:
            return term.likelihood.evaluate(family, values)[0][0]
        # XLA in JAX 0.10 aborts on the filter's loops over constants. So the data are made to depend on the arguments.
        known = ~jnp.isnan(sum(jnp.sum(leaf) for leaf in jax.tree.leaves((law, given))))
        likelihood, values = jax.tree.map(
            lambda leaf: jnp.where(known, leaf, jnp.zeros_like(leaf)), (term.likelihood, values)
        )
        return jnp.where(known, likelihood.evaluate(family, values)[0][0], jnp.nan)

    return log_likelihood
