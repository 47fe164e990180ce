"""Inversion of a Laplace transform by Euler summation (Abate and Whitt).

The paper's Fourier integral is moved off the real axis, where it becomes an alternating sum:

    F(x) = Σ_k Re[(η_k/β_k) exp(−ρ g(β_k/x))],    β_k = A/2 + iπk.

Complex values over k travel as a pair of real arrays, which XLA vectorises far better.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

Pair = tuple[Array, Array]
_Triple = tuple[Array, Array, Array]

# A balances aliasing, e^(−A), against round-off, e^(A/2)·1e-16.
_A = 26.0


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

_SINE = [(-1) ** n / math.factorial(2 * n + 1) for n in range(11)][::-1]
_COSINE = [(-1) ** n / math.factorial(2 * n) for n in range(11)][::-1]


def _horner(coefficients: list[float], x: Array) -> Array:
    total = jnp.full_like(x, coefficients[0])
    for coefficient in coefficients[1:]:
        total = total * x + coefficient
    return total


@jax.custom_jvp
def complex_expm1(re: Array, im: Array) -> tuple[Array, Array, Array]:
    """exp(re + i·im) as (real part, imaginary part, real part − 1), the last without cancellation.

    XLA calls the C library for each float64 sine. These polynomials vectorise.
    """
    turns = jnp.round(im / (2 * math.pi))
    half = jnp.clip((im - turns * 6.2831853069365025 - turns * 2.430840202602477e-10) / 2, -1.6, 1.6)
    sine, cosine = half * _horner(_SINE, half * half), _horner(_COSINE, half * half)
    size, versine = jnp.exp(re), 2 * sine * sine
    return size * (1 - versine), 2 * size * sine * cosine, jnp.expm1(re) - size * versine


@complex_expm1.defjvp
def _complex_expm1_jvp(primals: Pair, tangents: Pair) -> tuple[_Triple, _Triple]:
    real, imaginary, _ = values = complex_expm1(*primals)
    d_real = real * tangents[0] - imaginary * tangents[1]
    return values, (d_real, imaginary * tangents[0] + real * tangents[1], d_real)


def _smooth_step(value: Array, start: float, end: float) -> Array:
    step = jnp.clip((value - start) / (end - start), 0.0, 1.0)
    return step * step * (3 - 2 * step)


def _below_aliasing(log_cdf: Array, exponent: Pair) -> Array:
    """The sum adds e^(−A) F(3x) to F(x), which leaves a narrow law level at 5e-12, with no slope.

    The first two terms give the mean and variance of the law tilted by e^(−AX/2x). Taking that as a gamma
    law gives a tail that goes on falling.
    """
    re, im = exponent
    mean = jnp.maximum(im[..., 1] / math.pi, 1.0)
    variance = jnp.maximum(2 * (re[..., 1] - re[..., 0]) / math.pi**2, 1e-9)
    shape = mean**2 / variance
    log_density = shape * (1 - 1 / mean - jnp.log(mean)) + jnp.log(shape / (2 * math.pi)) / 2
    falling = _A / 2 - re[..., 0] + log_density - jnp.log(_A / 2 + shape * (1 - 1 / mean))
    weight = _smooth_step(log_cdf, math.log(3e-9), math.log(1e-10)) * _smooth_step(shape, 15.0, 30.0)
    return log_cdf + weight * jnp.minimum(falling - log_cdf, 0.0)


def log_tails(exponent: Pair, log_far_tail: Array) -> Pair:
    """ln cdf and ln sf at x, from ρ g(β_k/x) along the last axis. Finite, with a slope, everywhere.

    Round-off swamps the sum for sf below 1e-10. So between 1e-8 and there it gives way to
    ``log_far_tail``, the caller's asymptotic form.
    """
    re, im = exponent
    first = re[..., 0]
    weights = ETA / BETA if re.shape[-1] == ETA.size else SHORT_ETA / BETA[: SHORT_ETA.size]
    # Taking out the first term's size keeps the left tail from underflowing.
    real, imaginary, real_less_one = complex_expm1(jnp.minimum(first[..., None] - re, 1.0), -im)
    turned = imaginary * weights.imag
    scaled_cdf = jnp.sum(real * weights.real - turned, -1)
    log_cdf = 0.5 * jnp.log(scaled_cdf**2 + 1e-22) - first
    if re.shape[-1] == ETA.size:  # the short sum serves no narrow law
        log_cdf = _below_aliasing(log_cdf, exponent)

    # The weights sum to 1, which gives sf with its own relative accuracy.
    sf = -jnp.expm1(-first) - jnp.exp(-first) * jnp.sum(real_less_one * weights.real - turned, -1)
    log_sf = jnp.log(jnp.maximum(sf, 1e-10))
    trust = _smooth_step(log_sf, math.log(1e-10), math.log(9e-9))
    log_sf = trust * log_sf + (1 - trust) * -jnp.logaddexp(-log_far_tail, -math.log(1e-10))
    return log_cdf, log_sf


def logit_cdf(exponent: Pair, log_far_tail: Array) -> Array:
    """ln(cdf/sf), formed from whichever tail is the smaller. See ``log_tails`` for the arguments."""
    log_cdf, log_sf = log_tails(exponent, log_far_tail)
    left = log_cdf < -math.log(2)
    smaller = jnp.minimum(jnp.where(left, log_cdf, log_sf), -0.1)
    return jnp.where(left, 1.0, -1.0) * (smaller - jnp.log1p(-jnp.exp(smaller)))
