"""Clump masses that follow a power law between two cut-offs."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from sfxt_infer.theory.clumps import ClumpLaw


@dataclass(frozen=True)
class PowerLawClumps(ClumpLaw):
    """Density ∝ y^(−index) for y from 1 to ratio, so that m0 is the least mass.

    Parameters
    ----------
    index, ratio
        The slope ζ of dN/dm, and the greatest mass over the least.

    Examples
    --------
    >>> sx.PowerLawClumps(index=2.0, ratio=100.0).moment(1)  # the mean mass over m0
    4.652
    """

    index: ArrayLike
    ratio: ArrayLike

    nodes = 36

    def __post_init__(self) -> None:
        # A value that JAX is tracing cannot be checked, so a harmless one stands in.
        index, ratio = (
            np.asarray(harmless if isinstance(value, jax.core.Tracer) else value)
            for value, harmless in ((self.index, 1.0), (self.ratio, 1.001))
        )
        if not np.all(np.isfinite(index)):
            raise ValueError(f"index must be finite, not {index}.")
        if not np.all(np.isfinite(ratio) & (ratio > 1)):
            raise ValueError(f"ratio must be finite and above 1, not {ratio}. For equal masses use DiracClumps.")
        if np.any(np.abs(1 - index) * np.log(ratio) > 250):
            raise ValueError("ratio^|1 − index| must be under 1e108. Lower ratio: such clumps never arrive.")

    def density(self, y: Array) -> Array:
        return y ** -jnp.asarray(self.index)

    def mass_range(self) -> tuple[ArrayLike, ArrayLike]:
        return 1.0, self.ratio

    def log_density(self, log_y: Array) -> Array:
        slope, span = (
            1 - jnp.asarray(self.index, float)[..., None],
            jnp.log(jnp.asarray(self.ratio, float))[..., None],
        )
        # The norm is span·(e^z − 1)/z, whose series takes over around index 1.
        z = slope * span
        near = jnp.abs(z) < 1e-3
        away = jnp.where(near, 1.0, z)
        return slope * log_y - jnp.log(span * jnp.where(near, 1 + z / 2 + z**2 / 6 + z**3 / 24, jnp.expm1(away) / away))

    def share_above(self, log_y: np.ndarray) -> np.ndarray:
        slope, span = self._slope_and_span()
        depth = np.clip(span - log_y, 0.0, span)
        return np.expm1(slope * depth) / np.expm1(slope * span)

    def log_mass_above(self, share: np.ndarray) -> np.ndarray:
        slope, span = self._slope_and_span()
        return np.maximum(span - np.log1p(share * np.expm1(slope * span)) / slope, 0.0)

    def _slope_and_span(self) -> tuple[np.ndarray, np.ndarray]:
        # With expm1 and log1p, a tiny slope gives the limit at index 1 to rounding.
        slope = np.asarray(self.index, float) - 1
        return np.where(slope == 0, 1e-30, slope), np.log(np.asarray(self.ratio, float))
