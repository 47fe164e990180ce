"""What the inversion needs to know of a law of clump masses Y = m/m0."""

import dataclasses
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from sfxt_infer.theory import euler
from sfxt_infer.theory.euler import Pair


class ClumpLaw:
    """A law of clump masses. Subclasses are frozen dataclasses, whose fields JAX may differentiate."""

    def __init_subclass__(cls) -> None:
        def flatten(law: Any) -> tuple[list[Any], None]:
            return [getattr(law, field.name) for field in dataclasses.fields(law)], None

        def unflatten(_: None, values: Any) -> Any:
            # JAX rebuilds laws around placeholders, which must not meet a subclass's own checks.
            law: Any = object.__new__(cls)
            for field, value in zip(dataclasses.fields(law), values, strict=True):
                object.__setattr__(law, field.name, value)
            return law

        jax.tree_util.register_pytree_node(cls, flatten, unflatten)

    def moment(self, order: float) -> Array:
        """E Y^order."""
        raise NotImplementedError

    def share_above(self, log_y: np.ndarray) -> np.ndarray:
        """Prob(ln Y > log_y), in NumPy."""
        raise NotImplementedError

    def log_mass_above(self, share: np.ndarray) -> np.ndarray:
        """The ln Y that this share of clumps exceed, in NumPy. Uniform shares give draws."""
        raise NotImplementedError

    def exposure_table(self, exposure: float) -> Any:
        """Arrays that stand for an exposure (in units of τ) in ``exponent`` and ``logit_cdf``.

        Tables of one law have one shape, so that they stack and a compiled function serves them all.
        """
        raise NotImplementedError

    def exponent(self, log_x: Array, exposure: Any = None) -> Pair:
        """g(β_k/x) = E Ein(β_k Y/x), real and imaginary parts, with k along a new last axis."""
        raise NotImplementedError

    def log_far_tail(self, rho: ArrayLike, log_x: Array, exposure: Any = None) -> Array:
        """An approximation to ln sf of the stationary law, used where sf is under 1e-8."""
        raise NotImplementedError

    def log_typical(self, rho: ArrayLike) -> Array:
        """A cheap, smooth approximation to the logarithm of the stationary law's median."""
        raise NotImplementedError

    def logit_cdf(self, rho: ArrayLike, log_x: Array, exposure: Any = None) -> Array:
        """ln(cdf/sf) of the stationary law at scale 1."""
        re, im = self.exponent(log_x, exposure)
        rate = jax.numpy.asarray(rho)[..., None]
        return euler.logit_cdf((rate * re, rate * im), self.log_far_tail(rho, log_x, exposure))
