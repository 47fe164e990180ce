"""Inversion of a Laplace transform by Euler summation (Abate and Whitt).

The paper's Fourier integral is moved off the real axis, where it becomes an alternating sum:

    F(x) = Σ_k Re[(η_k/β_k) exp(−ρ g(β_k/x))],    β_k = A/2 + iπk.

Complex values over k travel as a pair of real arrays, which XLA vectorises far better.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sfxt_infer.theory.elementary import Pair, Triple, at_least, at_most, complex_expm1, smooth_step

# A balances aliasing, e^(−A), against round-off, e^(A/2)·1e-16.
_A = 26.0
# A tail above this needs no help from an asymptotic form.
_TRUSTED = 9e-9


def _weights(plain: int, m: int) -> np.ndarray:
    """η_k, for some plain terms and then m that are averaged."""
    taper = [sum(math.comb(m, i) for i in range(j, m + 1)) / 2**m for j in range(1, m + 1)]
    xi = np.array([0.5, *[1.0] * plain, *taper])
    return math.exp(_A / 2) * (-1.0) ** np.arange(xi.size) * xi


# Narrow laws ring with fewer terms. These hold 1e-10 up to ρ e^(−σ²) = 200.
ETA = _weights(71, 40)
# A broad law needs only these.
SHORT_ETA = _weights(21, 18)
BETA = _A / 2 + 1j * np.pi * np.arange(ETA.size)


class _Sums(NamedTuple):
    """All that the tails need of the exponent E_k = ρ g(β_k/x), at each x."""

    first: Array  # E_0, which is real
    second: Pair  # E_1
    scaled_cdf: Array  # Re Σ (η_k/β_k) exp(E_0 − E_k)
    less_one: Array  # the same, with expm1

    def sf(self) -> Array:
        """Return the survival function, which has its own relative accuracy because the weights sum to 1."""
        return -jnp.expm1(-self.first) - jnp.exp(-self.first) * self.less_one


def _summed(exponent: Pair) -> tuple[_Sums, Pair]:
    """The sums, and the terms of ``scaled_cdf``."""
    re, im = exponent
    weights = ETA / BETA if re.shape[-1] == ETA.size else SHORT_ETA / BETA[: SHORT_ETA.size]
    # Taking out the first term's size keeps the left tail from underflowing.
    real, imaginary, real_less_one = complex_expm1(jnp.minimum(re[..., :1] - re, 1.0), -im)
    terms = real * weights.real - imaginary * weights.imag, real * weights.imag + imaginary * weights.real
    # XLA vectorises a product with a vector, but not a sum.
    ones = np.ones(weights.size)
    scaled_cdf, less_one = terms[0] @ ones, (real_less_one * weights.real - imaginary * weights.imag) @ ones
    return _Sums(re[..., 0], (re[..., 1], im[..., 1]), scaled_cdf, less_one), terms


def _below_aliasing(log_cdf: Array, sums: _Sums) -> Array:
    """The sum adds e^(−A) F(3x) to F(x), which leaves a narrow law level at 5e-12, with no slope.

    The first two terms give the mean and variance of the law tilted by e^(−AX/2x). Taking that as a gamma
    law gives a tail that goes on falling.
    """
    mean = at_least(sums.second[1] / math.pi, 1.0)
    variance = at_least(2 * (sums.second[0] - sums.first) / math.pi**2, 1e-9)
    shape = mean**2 / variance
    log_density = shape * (1 - 1 / mean - jnp.log(mean)) + jnp.log(shape / (2 * math.pi)) / 2
    falling = _A / 2 - sums.first + log_density - jnp.log(_A / 2 + shape * (1 - 1 / mean))
    weight = smooth_step(log_cdf, math.log(3e-9), math.log(1e-10)) * smooth_step(shape, 15.0, 30.0)
    return log_cdf + weight * at_most(falling - log_cdf, 0.0)


def logit_of_tails(log_cdf: Array, log_sf: Array) -> Array:
    """ln(cdf/sf), formed from whichever tail is the smaller."""
    left = log_cdf < -math.log(2)
    smaller = at_most(jnp.where(left, log_cdf, log_sf), -0.1)
    return jnp.where(left, 1.0, -1.0) * (smaller - jnp.log1p(-jnp.exp(smaller)))


def _logit(sums: _Sums, log_far_tail: Array, narrow: bool) -> Array:
    log_cdf = 0.5 * jnp.log(sums.scaled_cdf**2 + 1e-22) - sums.first
    if narrow:
        log_cdf = _below_aliasing(log_cdf, sums)
    log_sf = jnp.log(at_least(sums.sf(), 1e-10))
    trust = smooth_step(log_sf, math.log(1e-10), math.log(_TRUSTED))
    log_sf = trust * log_sf + (1 - trust) * -jnp.logaddexp(-log_far_tail, -math.log(1e-10))
    return logit_of_tails(log_cdf, log_sf)


def logit_cdf(exponent: Pair, log_far_tail: Array) -> Array:
    """ln(cdf/sf) at x, from ρ g(β_k/x) along the last axis. Finite, with a slope, everywhere.

    Round-off swamps the sum for sf below 1e-10. So between 1e-8 and there it gives way to
    ``log_far_tail``, the caller's asymptotic form. The short sum serves no narrow law.
    """
    return _logit(_summed(exponent)[0], log_far_tail, narrow=exponent[0].shape[-1] == ETA.size)


class Slopes(NamedTuple):
    """The derivatives of each logit."""

    exponent: Pair
    shift: Array  # in all the real parts at once, which is their sum without its cancellation
    point: Triple  # by way of the far tail alone


def logit_with_slopes(exponent: Pair, log_far_tail: Callable[[Triple], Array], point: Triple) -> tuple[Array, Slopes]:
    """As ``logit_cdf``, for the far tail at ``point``. Each term is its own derivative, so the slopes cost little."""
    size = exponent[0].shape[-1]
    sums, terms = _summed(exponent)
    height, sf = jnp.exp(-sums.first), sums.sf()
    cdf = height * sums.scaled_cdf
    smaller = jnp.where(cdf < 0.5, cdf, sf)

    def near() -> tuple[Array, tuple[_Sums, Triple]]:
        """Return the plain sums, which nearly always suffice."""
        tail, zero = at_least(smaller, _TRUSTED), jnp.zeros_like(cdf)
        by_cdf = 1 / (tail * (1 - tail))
        by = _Sums(-cdf * by_cdf, (zero, zero), height * by_cdf, zero)
        return jnp.where(cdf < 0.5, 1, -1) * jnp.log(tail / (1 - tail)), (by, jax.tree.map(jnp.zeros_like, point))

    def far() -> tuple[Array, tuple[_Sums, Triple]]:
        logit, pull_back = jax.vjp(lambda sums, at: _logit(sums, log_far_tail(at), size == ETA.size), sums, point)
        return logit, pull_back(jnp.ones_like(logit))

    logit, (by, by_point) = jax.lax.cond(jnp.all((smaller > _TRUSTED) & (sums.scaled_cdf > 1e-4)), near, far)
    by_sum, k = by.scaled_cdf + by.less_one, np.arange(size)
    re = (by.first + by_sum * sums.scaled_cdf)[..., None] * (k == 0) - by_sum[..., None] * terms[0]
    im = by_sum[..., None] * terms[1]
    if size == ETA.size:
        re, im = re + by.second[0][..., None] * (k == 1), im + by.second[1][..., None] * (k == 1)
    return logit, Slopes((re, im), by.first + by.second[0], by_point)
