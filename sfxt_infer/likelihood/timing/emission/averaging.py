"""From the probability of a step's rows given the bin's mean, to that given the step's two ends."""

import jax.numpy as jnp
import numpy as np
from jax import Array


def factors(nodes: np.ndarray, p: Array, centre: Array | np.ndarray, tilt: Array) -> Array:
    """Thirteen vectors an outcome: six of ℓ, six of h, and p for h = ℓ.

    With P = ∫p dm and R = ∫m p dm, the average of p over the tilted density between ℓ and h is

        {[(1 + κ)h − (1 − κ)ℓ]·[P(h) − P(ℓ)] − 2κ[R(h) − R(ℓ)]}/(h − ℓ)²,

    and the numerator is a sum of products. Levels are measured from the peak of p, and the integrals start
    from whichever end of the grid keeps them small at ℓ, so that float32 loses nothing in either tail.
    """
    x = (nodes - centre[:, None]).astype(p.dtype)
    tilt = tilt[:, None].astype(p.dtype)
    # The plain trapezoid rule would act as extra scatter, so it is corrected for the curvature of p.
    width, span = (d.astype(p.dtype) for d in (jnp.diff(nodes), nodes[2:] - nodes[:-2]))
    rise, plain = jnp.diff(p), (p[:, 1:] + p[:, :-1]) / 2
    bend = jnp.pad(jnp.diff(rise / width) / span, ((0, 0), (1, 1)))
    cell = width * jnp.maximum(plain - (bend[:, 1:] + bend[:, :-1]) * width**2 / 12, plain / 3)
    moment = cell * (x[:, 1:] + x[:, :-1]) / 2 + rise * width**2 / 12
    before = (np.arange(nodes.size - 1)[:, None] < np.arange(nodes.size)).astype(p.dtype)
    p_low, p_high, r_low, r_high = cell @ before, cell @ (before - 1), moment @ before, moment @ (before - 1)
    low = jnp.abs(r_low) + jnp.abs(x * p_low) < jnp.abs(r_high) + jnp.abs(x * p_high)
    p_own, r_own = jnp.where(low, p_low, p_high), jnp.where(low, r_low, r_high)
    up, down = (1 + tilt) * x, (1 - tilt) * x
    pairs = [
        (low, up * p_low - 2 * tilt * r_low),
        (~low, up * p_high - 2 * tilt * r_high),
        (low * down, -p_low),
        (~low * down, -p_high),
        (p_own, -up),
        (down * p_own + 2 * tilt * r_own, jnp.ones_like(p)),
    ]
    return jnp.stack([*(left for left, _ in pairs), *(right for _, right in pairs), p], 1)
