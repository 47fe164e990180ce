"""The law of the innovation I in X′ = X e^(−δ) + I, whose exponent is ρ[g(s) − g(s e^(−δ))].

It enters through H(y) = E min(I, y), whose slope is Prob(I > y). Differences of H share the probability
between nodes in a way that keeps the mean, and the atom at I = 0.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from sfxt_infer.theory import euler
from sfxt_infer.theory.clumps import ClumpLaw
from sfxt_infer.theory.elementary import complex_expm1

# H is smoother than a cdf, so a shorter Euler sum serves.
_PLAIN_TERMS, _AVERAGED_TERMS = 28, 20
_TAPER = np.append(np.ones(_PLAIN_TERMS), special.bdtrc(np.arange(_AVERAGED_TERMS), _AVERAGED_TERMS, 0.5))
_BETA = euler.BETA[: _TAPER.size]
_ETA = euler.ETA[: _TAPER.size] * _TAPER
_STENCIL = np.arange(-2, 4)


class Innovation(NamedTuple):
    """Tables over ln y (the last axis), for one δ or for several."""

    log_capped_mean: Array  # ln H
    slope: Array  # d ln H / d ln y
    sf: Array


def tabulate(log_y: np.ndarray, rho: Array, clumps: ClumpLaw, log_scale: Array, delta: Array) -> Innovation:
    """The innovation over each δ, at points uniform in ln y."""
    size, step = log_y.size, log_y[1] - log_y[0]
    reach = size // 2
    place = np.arange(_STENCIL[0], size + reach + _STENCIL[-1])
    real, imaginary = clumps.exponent(log_y[0] + step * place - log_scale)
    g = jnp.concatenate([real[:, : _BETA.size], imaginary[:, : _BETA.size]], 1)

    # g(s e^(−δ)) is the same table moved along by δ, so one evaluation serves every δ. Past the table's
    # reach the clumps that remain are faint, and g is linear in s.
    shift = jnp.minimum(delta / step, reach)
    whole = jnp.floor(shift)
    offset = (place - np.arange(size)[:, None]) - whole[:, None, None]
    later = jnp.zeros(offset.shape)
    for node in _STENCIL:
        weight = math.prod((shift - whole - other) / (node - other) for other in _STENCIL if other != node)
        later += jnp.where(offset == node, (weight * jnp.exp(shift * step - delta))[:, None, None], 0.0)
    exponent = rho * (((place == np.arange(size)[:, None]) - later) @ g)

    _, turned, less_one = complex_expm1(jnp.minimum(-exponent[..., : _BETA.size], 1.0), -exponent[..., _BETA.size :])
    weights = np.column_stack([_ETA / _BETA**2, _ETA / _BETA])
    sums = turned @ weights.imag - less_one @ weights.real
    fraction, sf = jnp.clip(sums[..., 0], 1e-30, 1.0), jnp.clip(sums[..., 1], 0.0, 1.0)
    return Innovation(log_y + jnp.log(fraction), jnp.minimum(sf, fraction) / fraction, sf)


def rough_quantile(log_y: np.ndarray, sf: Array, above: float, margin: float) -> Array:
    """About the y that is exceeded with probability ``above`` ± ``margin``: a smooth function of the law."""
    # The step must end at exactly 0, since the widths that it weights span many decades.
    t = jnp.clip((sf - above) / (2 * margin) + 0.5, 0.0, 1.0)
    return (t * t * (3 - 2 * t)) @ jnp.diff(jnp.exp(log_y + (log_y[1] - log_y[0]) / 2), prepend=0.0)


def capped_mean(log_y: np.ndarray, law: Innovation, y: Array) -> Array:
    """H(y) for one δ, by cubic Hermite interpolation of ln H. Below zero, H(y) = y."""
    step = log_y[1] - log_y[0]
    value, slope = law.log_capped_mean, law.slope * step
    rise, left, right = jnp.diff(value), slope[:-1], slope[1:]
    cubic = jnp.stack([value[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise], -1)
    lowest = jnp.exp(log_y[0])
    position = jnp.clip((jnp.log(jnp.maximum(y, lowest)) - log_y[0]) / step, 0, log_y.size - 1 - 1e-9)
    below = jnp.floor(position)
    t, c = position - below, cubic.at[below.astype(jnp.int32)].get(mode="promise_in_bounds")
    inside = jnp.exp(c[..., 0] + t * (c[..., 1] + t * (c[..., 2] + t * c[..., 3])))
    return jnp.where(y > 0, inside * jnp.minimum(y / lowest, 1.0), y)


def on_nodes(log_y: np.ndarray, law: Innovation, y: Array) -> Array:
    """The probability of each of the ascending values y (the last axis). The ends take the tails."""
    sf = jnp.diff(capped_mean(log_y, law, y)) / jnp.diff(y)
    one = jnp.ones_like(sf[..., :1])
    probability = jnp.maximum(-jnp.diff(jnp.concatenate([one, sf, 0 * one], -1)), 0.0)
    # Without this, clipping the ripples of a narrow law would create probability, and a false mode.
    return probability / probability.sum(-1, keepdims=True)


def blur(log_y: np.ndarray, law: Innovation, y: Array) -> Array:
    """The variance that ``on_nodes`` adds, in spacings squared, from the few values y around the peak.

    A cell adds twice the area between H and its chord. Where the density is flat, that is 1/6 of its mass.
    """
    half = (y[..., 1:] + y[..., :-1]) / 2
    h = capped_mean(log_y, law, jnp.concatenate([y, half], -1))
    ends, middle, width = h[..., : y.shape[-1]], h[..., y.shape[-1] :], jnp.diff(y)
    added = 4 / 3 * (middle - (ends[..., 1:] + ends[..., :-1]) / 2) / width
    sf = jnp.diff(ends) / width
    within = added[..., 1:-1].sum(-1) + (added[..., 0] + added[..., -1]) / 2
    return within + (1 - sf[..., 0] + sf[..., -1]) / 6
