"""The stationary law of the accretion rate, as a NumPyro distribution."""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpyro.distributions import Distribution, constraints

from sfxt_infer.theory.clumps import ClumpLaw


def _with_slope(function: Callable[[Array], Array], at: Array) -> tuple[Array, Array]:
    return jax.jvp(function, (at,), (jnp.ones_like(at),))


@jax.jit
def log_quantile(rho: ArrayLike, clumps: ClumpLaw, logit: Array, exposure: Any = None) -> Array:
    """ln x at which ln(cdf/sf) = logit, at scale 1. Differentiable, by the implicit function theorem."""
    held_rho, held_clumps, held_logit = jax.lax.stop_gradient((rho, clumps, logit))

    def improve(state: tuple[Array, ...]) -> tuple[Array, ...]:
        # Newton's method. A step that leaves the bracket, or does not shrink, gives way to bisection.
        count, at, low, high, last, _ = state
        value, slope = _with_slope(lambda u: held_clumps.logit_cdf(held_rho, u, exposure), at)
        miss = value - held_logit
        low, high = jnp.where(miss < 0, at, low), jnp.where(miss < 0, high, at)
        reach = 3.0 * 2.0 ** jnp.minimum(count, 30)
        guess = at - jnp.clip(miss / jnp.maximum(slope, 1e-300), -reach, reach)
        stalled = (guess < low) | (guess > high) | (jnp.abs(guess - at) > 0.7 * last)
        guess = jnp.where(stalled & jnp.isfinite(high - low), (low + high) / 2, guess)
        settled = (jnp.abs(miss) < 1e-4) | (high - low < 1e-9)
        guess = jnp.where(settled, at, guess)
        return count + 1, guess, low, high, jnp.abs(guess - at), jnp.all(settled)

    start = held_clumps.log_typical(held_rho) + jnp.zeros_like(held_logit)
    unbounded = jnp.full_like(start, jnp.inf)
    state = (jnp.array(0), start, -unbounded, unbounded, unbounded, jnp.array(False))
    root = jax.lax.while_loop(lambda s: (s[0] < 80) & ~s[-1], improve, state)[1]
    value, slope = _with_slope(lambda u: clumps.logit_cdf(rho, u, exposure), root)
    return root - jnp.clip((value - logit) / jax.lax.stop_gradient(jnp.maximum(slope, 1e-300)), -0.1, 0.1)


@jax.jit
def _logit_cdf(rho: ArrayLike, clumps: ClumpLaw, scale: ArrayLike, value: Array, exposure: Any) -> Array:
    inside = (value > 0) & (value < jnp.inf)
    logit = clumps.logit_cdf(rho, jnp.log(jnp.where(inside, value, scale)) - jnp.log(scale), exposure)
    return jnp.where(inside, logit, jnp.where(value <= 0, -jnp.inf, value))


@jax.jit
def _log_density(rho: ArrayLike, clumps: ClumpLaw, scale: ArrayLike, value: Array, exposure: Any) -> Array:
    inside = (value > 0) & (value < jnp.inf)
    log_value = jnp.log(jnp.where(inside, value, scale))
    logit, slope = _with_slope(lambda u: clumps.logit_cdf(rho, u - jnp.log(scale), exposure), log_value)
    log_density = jax.nn.log_sigmoid(logit) + jax.nn.log_sigmoid(-logit) + 0.5 * jnp.log(slope**2 + 1e-60)
    return jnp.where(inside, log_density - log_value, jnp.where(jnp.isnan(value), jnp.nan, -jnp.inf))


class ShotNoise(Distribution):
    """The fraction of time at each level of scale·X, where X = Σ Y_k e^(−t_k) and t_k has Poisson rate ρ.

    Args:
        rho: clumps per decay time, λτ.
        clumps: the law of Y, a clump's mass in units of m0.
        scale: the peak of a flare from a clump of mass m0, in any unit. In g/s it is m0/τ.
        exposure: for the law of the mean over an exposure, its length in units of τ. A plain number.
    """

    arg_constraints: ClassVar[dict[str, Any]] = {"rho": constraints.positive, "scale": constraints.positive}  # type: ignore[misc]
    support = constraints.positive
    pytree_data_fields = ("rho", "clumps", "scale")
    pytree_aux_fields = ("exposure",)

    def __init__(
        self,
        rho: ArrayLike,
        clumps: ClumpLaw,
        scale: ArrayLike = 1.0,
        *,
        exposure: float = 0.0,
        validate_args: bool | None = None,
    ) -> None:
        for name, value in (("rho", rho), ("scale", scale)):
            if not isinstance(value, jax.core.Tracer) and not np.all(np.asarray(value) > 0):
                raise ValueError(f"{name} must be positive, not {value}.")
        if not 0 <= exposure < math.inf:
            raise ValueError(f"exposure must be zero or positive, in units of tau, not {exposure}.")
        self.rho, self.scale = jnp.asarray(rho, float), jnp.asarray(scale, float)
        self.clumps = jax.tree.map(lambda leaf: jnp.asarray(leaf, float), clumps)
        self.exposure = float(exposure)
        shapes = [jnp.shape(leaf) for leaf in jax.tree.leaves((self.rho, self.clumps, self.scale))]
        super().__init__(jnp.broadcast_shapes(*shapes), validate_args=validate_args)

    def _table(self) -> Any:
        return self.clumps.exposure_table(self.exposure) if self.exposure else None

    def _spread(self, value: ArrayLike) -> Array:
        value = jnp.asarray(value, float)
        shapes = [jnp.shape(leaf) for leaf in jax.tree.leaves((value, self.rho, self.clumps, self.scale))]
        return jnp.broadcast_to(value, jnp.broadcast_shapes(*shapes))

    def _logit(self, value: ArrayLike) -> Array:
        return _logit_cdf(self.rho, self.clumps, self.scale, self._spread(value), self._table())

    def cdf(self, value: ArrayLike) -> Array:
        """The fraction of time below ``value``."""
        return jax.nn.sigmoid(self._logit(value))

    def sf(self, value: ArrayLike) -> Array:
        """The fraction of time above ``value``, accurate where it is small."""
        return jax.nn.sigmoid(-self._logit(value))

    def log_prob(self, value: ArrayLike) -> Array:  # type: ignore[override]
        """The logarithm of the density."""
        return _log_density(self.rho, self.clumps, self.scale, self._spread(value), self._table())

    def icdf(self, q: ArrayLike) -> Array:
        """The level below which the source spends the fraction ``q`` of its time."""
        q = self._spread(q)
        inside = (q > 0) & (q < 1)
        logit = jax.scipy.special.logit(jnp.where(inside, q, 0.5))
        level = self.scale * jnp.exp(log_quantile(self.rho, self.clumps, logit, self._table()))
        return jnp.where(inside, level, jnp.select([q == 0, q == 1], [0.0, jnp.inf], jnp.nan))

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        """Independent draws, by inverting the cdf a block at a time so that memory stays flat."""
        shape = (math.prod(sample_shape), *self.batch_shape)
        q = jax.random.uniform(key, shape, minval=1e-16)
        block = max(1, 512 // max(1, math.prod(self.batch_shape)))
        return jax.lax.map(self.icdf, q, batch_size=block).reshape(*sample_shape, *self.batch_shape)

    @property
    def mean(self) -> Array:
        return self.scale * self.rho * self.clumps.moment(1)

    @property
    def variance(self) -> Array:
        t = self.exposure
        kept = 1 - t / 3 if t < 1e-5 else 2 * (t + math.expm1(-t)) / t**2
        return self.scale**2 * self.rho * self.clumps.moment(2) / 2 * kept
