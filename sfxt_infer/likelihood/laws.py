"""The law of each of many draws, in NumPy."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from jax import Array
from scipy import special

from sfxt_infer.likelihood.families import Family, shape_names
from sfxt_infer.runtime.batches import in_batches
from sfxt_infer.runtime.compiled import compiled
from sfxt_infer.theory.clumps import ExposureTable
from sfxt_infer.theory.roots import where_logit_is


def probability_between(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Return the probability between two levels, from ln(cdf/sf) at each. It is accurate in both tails."""
    return special.expit(high) * special.expit(-low) * -np.expm1(np.minimum(low - high, 0))


@compiled
def _logit(family: Family, values: dict[str, Array], log_x: Array, exposure: ExposureTable | None) -> Array:
    return family.logit_cdf(values, log_x, exposure)


@compiled
def _log_quantile(
    family: Family, values: dict[str, Array], start: Array, target: Array, exposure: ExposureTable | None
) -> Array:
    return where_logit_is(target, lambda log_x: family.logit_cdf(values, log_x, exposure), start, 1e-6)


@dataclass(frozen=True)
class Laws:
    """One law, without its barrier, for each draw. Levels are in the data's unit."""

    family: Family
    values: Mapping[str, np.ndarray]
    exposure: ExposureTable | None = None

    def _by_draw(self, function: compiled, *arguments: object) -> np.ndarray:
        shape = {name: self.values[name] for name in shape_names(self.family, self.values)}
        return in_batches(lambda *batch: function(self.family, *batch, self.exposure), shape, *arguments)

    def logit(self, levels: np.ndarray) -> np.ndarray:
        """ln(cdf/sf) at one level for each draw."""
        return self._by_draw(_logit, np.log(np.clip(levels, 1e-300, 1e300)) - self.values["log_scale"])

    def sf(self, levels: np.ndarray) -> np.ndarray:
        return np.exp(-np.logaddexp(0, self.logit(levels)))

    def quantile(self, fraction: float | np.ndarray) -> np.ndarray:
        target = special.logit(fraction)
        root = self._by_draw(_log_quantile, self.values["log_typical"] + 0.7 * target, target)
        return np.exp(np.clip(root + self.values["log_scale"], -690, 690))
