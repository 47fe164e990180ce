"""The time-dependent solution of the Fokker–Planck equation, from a known level.

After a time t the level is x0 e^(−t) + I, where the new clumps' part I has the transform
exp(−ρ[g(s) − g(s e^(−t))]). With probability e^(−ρt) no clump has come, and I = 0.
"""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from sfxt_infer.theory import inversion
from sfxt_infer.theory.clumps import ClumpLaw
from sfxt_infer.theory.elementary import Pair
from sfxt_infer.theory.magnitudes import level


@jax.jit
def _logit_of_inflow(rho: Array, clumps: ClumpLaw, time: Array, log_x: Array) -> Array:
    """ln(cdf/sf) of I. The atom is a constant in the transform, which the sums invert exactly."""

    def exponent(log_w: Array) -> Pair:
        re, im = clumps.exponent(jnp.stack([log_w, log_w + time]))
        return re[0] - re[1], im[0] - im[1]

    tilted = clumps.tilted_mean()
    far_tail = clumps.log_far_tail(rho, log_x) + jnp.log(-jnp.expm1(-time))
    return inversion.logit_cdf(rho, log_x, exponent, lambda u: tilted(u) - tilted(u + time), far_tail, clumps.kinked)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Transient:
    """The law of the level a ``time`` (in units of τ) after it was ``start``. See ``ShotNoise.after``."""

    rho: Array
    clumps: ClumpLaw
    scale: Array
    time: Array
    start: Array
    _unit: str | None = field(default=None, metadata={"static": True})

    @property
    def atom(self) -> Array:
        """The level if no clump has come, start·e^(−t). Nothing lies below it."""
        return self.start * jnp.exp(-self.time)

    @property
    def atom_probability(self) -> Array:
        """e^(−ρt)."""
        return jnp.exp(-self.rho * self.time)

    def _logit(self, value: ArrayLike) -> Array:
        inflow = (jnp.asarray(level(value, self._unit, "The level"), float) - self.atom) / self.scale
        inflow = inflow + jnp.zeros(jnp.broadcast_shapes(self.rho.shape, self.clumps.batch_shape))
        inside = (inflow > 0) & (inflow < jnp.inf)
        time = jnp.clip(self.time, 1e-30, 1e4)
        logit = _logit_of_inflow(self.rho, self.clumps, time, jnp.log(jnp.where(inside, inflow, 1.0)))
        at_atom = -self.rho * time - jnp.log(-jnp.expm1(-self.rho * time))
        # No more time lies above any level than above the atom.
        logit = jnp.where(inside, jnp.maximum(logit, at_atom), at_atom)
        return jnp.select([inflow < 0, ~jnp.isfinite(inflow), self.time == 0], [-jnp.inf, inflow, jnp.inf], logit)

    def cdf(self, value: ArrayLike) -> Array:
        """The probability of a level at or below ``value``, the atom included."""
        return jax.nn.sigmoid(self._logit(value))

    def sf(self, value: ArrayLike) -> Array:
        """The probability of a level above ``value``."""
        return jax.nn.sigmoid(-self._logit(value))

    def cumulant(self, order: int) -> Array:
        """κ_r = scale^r ρ E[Y^r] (1 − e^(−rt))/r, and the decayed start adds to the first."""
        check_order(order)
        stationary = self.scale**order * self.rho * self.clumps.moment(order) / order
        return -stationary * jnp.expm1(-order * self.time) + (order == 1) * self.atom

    @property
    def mean(self) -> Array:
        return self.cumulant(1)

    @property
    def variance(self) -> Array:
        return self.cumulant(2)


def check_order(order: int) -> None:
    if order < 1 or order != int(order):
        raise ValueError(f"A cumulant's order must be a whole number from 1, not {order}.")
