"""A law of clump masses Y = m/m0, and all that follows from its density and range."""

import functools
import math
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from scipy import integrate, special

from sfxt_infer.theory import far_tail, inversion, panels
from sfxt_infer.theory.elementary import Pair, clip
from sfxt_infer.theory.roots import increasing_root

# What ``exposure_table`` returns. Each law has its own kind, and is only ever given that back,
# which no one static type can say.
ExposureTable: TypeAlias = Any

_gauss = functools.cache(special.roots_legendre)


class ClumpLaw:
    """A law of clump masses. A subclass needs only ``density`` and ``mass_range``.

    Make it a frozen dataclass. Its fields are numbers or arrays, which JAX may differentiate. Every other
    method has a generic form here, which a law may replace with a closed one.

    Examples
    --------
    >>> class Uniform(sx.ClumpLaw):
    ...     def density(self, y): return 1.0 + 0 * y
    ...     def mass_range(self): return 1.0, 3.0
    >>> Uniform().moment(1)
    2.0
    """

    # Gauss nodes over the range of ln Y.
    nodes: ClassVar[int] = 128
    # Whether the density ends abruptly, which gives the stationary law kinks.
    kinked: ClassVar[bool] = True

    def __init_subclass__(cls) -> None:
        def flatten(law: ClumpLaw) -> tuple[list[object], tuple[str, ...]]:
            return list(vars(law).values()), tuple(vars(law))

        def unflatten(names: tuple[str, ...], values: Iterable[object]) -> ClumpLaw:
            # JAX rebuilds laws around placeholders, which must not meet a subclass's own checks.
            law = object.__new__(cls)
            vars(law).update(zip(names, values, strict=True))
            return law

        jax.tree_util.register_pytree_node(cls, flatten, unflatten)

    def density(self, y: Array) -> Array:
        """The density of Y up to a constant factor, in ``jax.numpy``. Smooth within ``mass_range``."""
        raise NotImplementedError(f"{type(self).__name__} must define density(y).")

    def mass_range(self) -> tuple[ArrayLike, ArrayLike]:
        """The least and greatest Y, both positive and finite."""
        raise NotImplementedError(f"{type(self).__name__} must define mass_range().")

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return jnp.broadcast_shapes(*(jnp.shape(leaf) for leaf in jax.tree.leaves(self)))

    def log_range(self) -> tuple[Array, Array]:
        """The ends of ln Y."""
        ends = self.mass_range()
        for end in ends:
            if not isinstance(end, jax.core.Tracer) and not np.all(np.isfinite(end) & (np.asarray(end) > 0)):
                raise ValueError(
                    f"The mass_range of {type(self).__name__} must be positive and finite, not {end}. "
                    "Cut the law off where its clumps no longer matter."
                )
        low, high = (jnp.broadcast_to(jnp.log(jnp.asarray(end, float)), self.batch_shape) for end in ends)
        return low, high

    def _log_shape(self, log_y: Array) -> Array:
        """ln of the density of ln Y, up to a constant."""
        return jnp.log(jnp.maximum(self.density(jnp.exp(log_y)), 1e-150)) + log_y

    def log_density(self, log_y: Array) -> Array:
        """ln of the density of ln Y, at points along a last axis of their own."""
        law = jax.tree.map(lambda leaf: jnp.asarray(leaf, float)[..., None], self)
        low, high = law.log_range()
        nodes, weights = _gauss(self.nodes)
        shape = jnp.exp(law._log_shape(low + (high - low) * ((nodes + 1) / 2)))
        return law._log_shape(log_y) - jnp.log((high - low) * jnp.sum(shape * (weights / 2), -1, keepdims=True))

    def quadrature(self, log_low: ArrayLike = -math.inf, log_high: ArrayLike = math.inf, n: int = 0) -> Pair:
        """Values of ln Y and their probabilities, along a new last axis, for the masses between limits."""
        least, greatest = self.log_range()
        low = clip(log_low, least, greatest)[..., None]
        half = (clip(log_high, low[..., 0], greatest)[..., None] - low) / 2
        nodes, weights = _gauss(n or self.nodes)
        log_y = low + half * (nodes + 1)
        return log_y, half * weights * jnp.exp(self.log_density(log_y))

    def moment(self, order: float) -> Array:
        """E Y^order."""
        return self.partial_moment(order, 0.0, math.inf)

    def partial_moment(self, order: float, low: ArrayLike, high: ArrayLike) -> Array:
        """E[Y^order; low < Y < high]. The limits broadcast against the law's parameters."""
        log_y, weight = self.quadrature(jnp.log(jnp.asarray(low, float)), jnp.log(jnp.asarray(high, float)))
        return jnp.sum(weight * jnp.exp(order * log_y), -1)

    def _shares(self) -> tuple[np.ndarray, np.ndarray]:
        """A fine grid of falling ln Y, and the share of clumps above each point."""
        low, high = self.log_range()
        log_y = np.linspace(float(high), float(low), 8193)
        share = integrate.cumulative_trapezoid(np.exp(self._log_shape(jnp.asarray(log_y))), initial=0.0)
        return log_y, share / share[-1]

    def share_above(self, log_y: np.ndarray) -> np.ndarray:
        """Prob(ln Y > log_y), in NumPy. In the laws that can be fitted, it broadcasts over their parameters."""
        grid, shares = self._shares()
        return np.interp(-log_y, -grid, shares)

    def log_mass_above(self, share: np.ndarray) -> np.ndarray:
        """The ln Y that this share of clumps exceed, in NumPy. Uniform shares give draws."""
        grid, shares = self._shares()
        return np.interp(share, shares, grid)

    def exposure_table(self, exposure: float) -> ExposureTable:
        """Arrays that stand for an exposure (in units of τ) in ``exponent`` and ``logit_cdf``.

        Tables of one law have one shape, so that they stack and a compiled function serves them all.
        """
        return panels.table(float(exposure))

    def exponent(self, log_x: Array, exposure: ExposureTable = None) -> Pair:
        """g(β_k/x) = E Ein(β_k Y/x), real and imaginary parts, with k along a new last axis."""
        return panels.exponent(self, log_x, exposure or panels.table(0.0))

    def tilted_mean(self, exposure: ExposureTable = None) -> Callable[[Array], Array]:
        """From ln w to g′(TILT/w)/w, which places the inversion's window. With an exposure, a lower bound."""
        shift = 0.0 if exposure is None else exposure.shift
        log_y, weight = self.quadrature()
        size, held = inversion.TILT * jnp.exp(log_y + shift), jnp.expm1(-shift)

        def at(log_w: Array) -> Array:
            z = size * jnp.exp(jnp.minimum(-log_w, 250.0))[..., None]
            faded = jnp.exp(-z)
            return jnp.sum(weight * (1 + (held * z - 1) * faded), -1) / inversion.TILT

        return at

    def log_far_tail(self, rho: ArrayLike, log_x: Array, exposure: ExposureTable = None) -> Array:
        """An approximation to ln sf of the stationary law, used where round-off swamps the inversion."""
        return far_tail.log_far_tail(self, rho, log_x, exposure or panels.summary(0.0))

    def log_typical(self, rho: ArrayLike) -> Array:
        """A cheap, smooth approximation to the logarithm of the stationary law's median."""
        # ρ E ln(1 + Y/x) = ln 2 is exact as ρ → 0, and 44% high for a narrow law.
        log_y, weight = self.quadrature()
        target = math.log(2) / jnp.asarray(rho, float)

        def miss(log_x: Array) -> Array:
            return jnp.log(target / jnp.sum(weight * jax.nn.softplus(log_y - log_x[..., None]), -1))

        low, high = self.log_range()
        offset = target + jnp.log(-jnp.expm1(-target))
        return increasing_root(miss, low - offset - 1, high - offset + 1) - 0.2

    def logit_cdf(self, rho: ArrayLike, log_x: Array, exposure: ExposureTable = None) -> Array:
        """ln(cdf/sf) of the stationary law at scale 1."""
        return inversion.logit_cdf(
            rho,
            log_x,
            lambda log_w: self.exponent(log_w, exposure),
            self.tilted_mean(exposure),
            self.log_far_tail(rho, log_x, exposure),
            self.kinked,
        )
