"""Roots of increasing functions, element by element."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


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


def where_logit_is(target: ArrayLike, logit: Callable[[Array], Array], start: Array, tolerance: float) -> Array:
    """The ln x at which a law's ln(cdf/sf) is within ``tolerance`` of ``target``. It cannot be differentiated."""

    def improve(state: tuple[Array, ...]) -> tuple[Array, ...]:
        # The secant method. A step that leaves the bracket, or does not shrink, gives way to bisection.
        count, at, before, missed, low, high, _ = state
        # asinh tames a plunging tail.
        miss = (jnp.arcsinh(logit(at)) - jnp.arcsinh(target)) * jnp.hypot(1.0, target)
        low, high = jnp.where(miss < 0, at, low), jnp.where(miss < 0, high, at)
        slope = jnp.where(count == 0, 1.0, (miss - missed) / (at - before))
        reach = 3.0 * 2.0 ** jnp.minimum(count, 30)
        guess = at - jnp.clip(miss / jnp.maximum(slope, 1e-300), -reach, reach)
        stalled = (guess <= low) | (guess >= high) | (jnp.abs(guess - at) > 0.9 * jnp.abs(at - before))
        guess = jnp.where(stalled & jnp.isfinite(high - low), (low + high) / 2, guess)
        settled = ~((jnp.abs(miss) > tolerance) & (high - low > 1e-9))
        return count + 1, jnp.where(settled, at, guess), at, miss, low, high, jnp.all(settled)

    unbounded = jnp.full_like(start, jnp.inf)
    state: tuple[Array, ...] = (jnp.array(0), start, unbounded, unbounded, -unbounded, unbounded, jnp.array(False))
    return jax.lax.while_loop(lambda state: (state[0] < 100) & ~state[-1], improve, state)[1]
