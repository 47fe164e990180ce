"""The hand-written derivatives and elementary functions, against other routes to them."""

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from scipy import special

from sfxt_infer.theory import euler
from sfxt_infer.theory.elementary import complex_expm1
from sfxt_infer.theory.lognormal import LogNormalClumps
from sfxt_infer.theory.roots import where_logit_is


def test_the_complex_exponential_against_mpmath():
    rng = np.random.default_rng(0)
    re = -(10 ** rng.uniform(-12, 2, 300))
    im = np.append(10 ** rng.uniform(-12, 4, 291) * rng.choice([-1, 1], 291), np.pi / 2 * np.arange(-4, 5))
    real, imaginary, less_one = map(np.asarray, jax.jit(complex_expm1)(re, im))
    with mpmath.workdps(40):
        exp, expm1 = (np.array([complex(f(z)) for z in re + 1j * im]) for f in (mpmath.exp, mpmath.expm1))
    assert np.max(np.abs(real + 1j * imaginary - exp) / np.abs(exp)) < 2e-15
    assert np.max(np.abs(less_one + 1j * imaginary - expm1) / (np.abs(expm1) + (np.abs(im) > 6))) < 2e-15


def slopes_of(logit):
    return jax.jit(lambda *point: (logit(*point), jax.grad(lambda at: logit(*at).sum())(point)))


@slopes_of
def by_hand(rho, sigma, log_x):
    return LogNormalClumps(sigma).logit_cdf(rho, log_x)


@slopes_of
def by_autodiff(rho, sigma, log_x):
    clumps = LogNormalClumps(sigma)
    exponent = tuple(rho[:, None] * part for part in clumps.exponent(log_x))
    return euler.logit_cdf(exponent, clumps.log_far_tail(rho, log_x))


@pytest.mark.parametrize(
    ("rho", "sigma", "low", "high"),
    [
        pytest.param(8.0, 4.0, 2.0, 16.0, id="broad, body"),
        pytest.param(0.05, 12.0, -60.0, 30.0, id="broadest, body"),
        pytest.param(3.0, 0.6, -1.0, 2.5, id="narrow, body"),
        pytest.param(8.0, 4.0, 30.0, 60.0, id="broad, far right"),
        pytest.param(3.0, 2.0, -40.0, 4.0, id="broad, far left to body"),
        pytest.param(150.0, 0.3, 1.0, 4.2, id="narrow, far left"),
    ],
)
def test_closed_form_slopes_match_automatic_ones(rho, sigma, low, high):
    point = np.full(12, rho), np.full(12, sigma), np.linspace(low, high, 12)
    (value, slopes), (expected_value, expected) = by_hand(*point), by_autodiff(*point)
    np.testing.assert_allclose(value, expected_value, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(slopes, expected, rtol=1e-5, atol=1e-6)


def test_a_far_point_does_not_change_its_neighbours():
    """It sends the whole batch through the asymptotic forms, which must agree with the plain sums in the body."""
    rho, sigma, body = np.full(12, 8.0), np.full(12, 4.0), np.linspace(0.0, 22.0, 12)
    plain, mixed = (np.vstack(by_hand(rho, sigma, np.append(body[:-1], last))) for last in (22.0, 60.0))
    np.testing.assert_allclose(mixed[:, :-1], plain[:, :-1], rtol=1e-5)


def test_quantiles_are_found_from_far_away_for_laws_of_any_width():
    """Of log-normal laws, whose quantiles are known."""
    axes = np.meshgrid(np.geomspace(0.01, 100, 9), special.ndtri([1e-9, 0.01, 0.5, 0.9, 1 - 1e-6]), [-300, -1, 0, 40])
    width, score, start = (axis.ravel().astype(float) for axis in axes)

    def logit(log_x):
        return jax.scipy.special.log_ndtr(log_x / width) - jax.scipy.special.log_ndtr(-log_x / width)

    found = jax.jit(lambda: where_logit_is(logit(width * score), logit, jnp.asarray(start), 1e-6))()
    np.testing.assert_allclose(found / width, score, atol=2e-6)
