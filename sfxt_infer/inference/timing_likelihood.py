"""The timing filter, in the form that a Posterior expects of a likelihood."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from sfxt_infer.inference.families import ShotNoiseFamily, Values
from sfxt_infer.inference.timing import TimingData, log_likelihood


class TimingLikelihood(NamedTuple):
    data: TimingData

    def arguments(self, family: ShotNoiseFamily, values: Values) -> tuple[Any, ...]:
        """Those of the filter and of the smoother."""
        law = values["rho"], family.clumps(values), jnp.exp(values["log_scale"])
        return self.data, *law, values["tau"], values["scatter"], values.get("background", 0.0)

    def by_barrier(self, family: ShotNoiseFamily, values: Values) -> Array:
        """There is one candidate, which is no barrier."""
        return log_likelihood(*self.arguments(family, values))[None]
