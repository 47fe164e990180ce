"""Brackets and differentiable roots, element by element."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


def clip(value: ArrayLike, low: ArrayLike, high: ArrayLike) -> Array:
    """As ``jnp.clip``, whose gradient spends most of its code on sharing out ties."""
    value = jnp.asarray(value)
    return jnp.where(value < low, low, jnp.where(value > high, high, value))


def at_least(value: Array, low: ArrayLike) -> Array:
    """As ``jnp.maximum``, with the cheap gradient of ``clip``."""
    return jnp.where(value < low, low, value)


def at_most(value: Array, high: ArrayLike) -> Array:
    """As ``jnp.minimum``, with the cheap gradient of ``clip``."""
    return jnp.where(value > high, high, value)


def increasing_root(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The root between low and high. A fixed count of steps keeps the cost the same under vmap."""

    def solve(function: Callable[[Array], Array], bracket_middle: Array) -> Array:
        def improve(step: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            at, below, above = state
            value, slope = jax.jvp(function, (at,), (jnp.ones_like(at),))
            below, above = jnp.where(value < 0, at, below), jnp.where(value < 0, above, at)
            # Bisection first, since Newton's method overshoots on the plateau that a narrow law makes.
            newton = jnp.clip(at - value / jnp.maximum(slope, 1e-300), below, above)
            return jnp.where(step < 7, (below + above) / 2, newton), below, above

        return jax.lax.fori_loop(0, 12, improve, (bracket_middle, low, high))[0]

    low, high = jax.lax.stop_gradient(tuple(jnp.broadcast_arrays(low, high)))
    return jax.lax.custom_root(function, (low + high) / 2, solve, lambda f, y: y / f(jnp.ones_like(y)))
