"""Priors as maps from a standard normal z-score, on NumPy arrays or inside JAX.

The sampler works on z-scores, so every prior is N(0, 1) to it and none has a wall.
"""

from types import ModuleType

import jax
import jax.scipy.special
import numpy as np
import scipy.special

from sfxt_infer.aliases import Numeric
from sfxt_infer.model.priors import Prior

# The numbers are data, so that a change of prior reuses the compiled sampler.
jax.tree_util.register_dataclass(Prior, data_fields=["a", "b"], meta_fields=["kind", "low", "high"])


def _libraries(*values: object) -> tuple[ModuleType, ModuleType]:
    traced = any(isinstance(value, jax.Array) for value in values)
    return (jax.numpy, jax.scipy.special) if traced else (np, scipy.special)


def truncated(prior: Prior) -> bool:
    least = {"normal": -np.inf, "lognormal": 0.0}.get(prior.kind)
    return least is not None and (prior.low > least or prior.high < np.inf)


def _standardised(prior: Prior, value: Numeric, xp: ModuleType) -> Numeric:
    return (xp.log(value / prior.a) if prior.kind == "lognormal" else value - prior.a) / prior.b


def _cut_offs(prior: Prior, xp: ModuleType, special: ModuleType) -> tuple[Numeric, Numeric]:
    """The probabilities that truncation removes, below and above."""
    open_below = prior.low == -np.inf or (prior.kind == "lognormal" and prior.low <= 0)
    below = 0.0 if open_below else special.ndtr(_standardised(prior, prior.low, xp))
    return below, 0.0 if prior.high == np.inf else special.ndtr(-_standardised(prior, prior.high, xp))


def value_at(prior: Prior, z: Numeric) -> Numeric:
    """Return the value that has the z-score ``z`` under a prior: the one whose cdf is Φ(z)."""
    xp, special = _libraries(z, prior.a)
    if prior.fixed:
        return prior.a + 0 * z
    if prior.kind == "uniform":
        return prior.a + (prior.b - prior.a) * special.ndtr(z)
    if prior.kind == "loguniform":
        return prior.a * xp.exp(xp.log(prior.b / prior.a) * special.ndtr(z))
    if truncated(prior):
        below, above = _cut_offs(prior, xp, special)
        tail = (1 - below - above) * special.ndtr(xp.clip(xp.where(z < 0, z, -z), -30, 0))
        z = xp.where(z < 0, 1, -1) * special.ndtri(xp.where(z < 0, below, above) + tail)
    if prior.kind == "lognormal":
        return prior.a * xp.exp(prior.b * z)
    return xp.maximum(prior.a + prior.b * z, prior.low + 1e-12 * prior.b)


def cdf(prior: Prior, value: Numeric) -> Numeric:
    """The prior probability below a positive value."""
    xp, special = _libraries(value, prior.a)
    if prior.kind == "uniform":
        fraction = (value - prior.a) / (prior.b - prior.a)
    elif prior.kind == "loguniform":
        fraction = xp.log(value / prior.a) / xp.log(prior.b / prior.a)
    else:
        below, above = _cut_offs(prior, xp, special)
        fraction = (special.ndtr(_standardised(prior, value, xp)) - below) / (1 - below - above)
    return xp.clip(fraction, 0.0, 1.0)
