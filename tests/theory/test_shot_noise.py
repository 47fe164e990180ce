"""ShotNoise as a JAX object and a NumPyro distribution."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer.util import log_density
from scipy import integrate, stats

from sfxt_infer.theory.dirac import DiracClumps
from sfxt_infer.theory.exponential import ExponentialClumps
from sfxt_infer.theory.lognormal import LogNormalClumps
from sfxt_infer.theory.power_law import PowerLawClumps
from sfxt_infer.theory.shot_noise import ShotNoise


def lognormal(rho, sigma, scale):
    return ShotNoise(rho, LogNormalClumps(sigma), scale)


@pytest.mark.parametrize(("method", "at"), [("cdf", 40.0), ("sf", 900.0), ("log_prob", 40.0), ("icdf", 0.8)])
def test_gradients_match_finite_differences(method, at):
    point = np.array([8.0, 2.0, 1.5, at])
    points = point * (1 + 1e-4 * np.vstack([np.zeros(4), np.eye(4), -np.eye(4)]))
    both = jax.value_and_grad(lambda p: getattr(lognormal(*p[:3]), method)(p[3]))
    values, gradients = map(np.array, jax.jit(jax.vmap(both))(points))
    np.testing.assert_allclose(gradients[0] * point, (values[1:5] - values[5:]) / 2e-4, rtol=5e-4)


@pytest.mark.parametrize(
    ("make", "low", "high"),
    [
        (LogNormalClumps, [0.25], [12.0]),
        (PowerLawClumps, [0.5, 10.0], [4.0, 1e10]),
        (ExponentialClumps, [], []),
        (DiracClumps, [], []),
    ],
)
def test_no_nan_wherever_a_sampler_can_go(make, low, high):
    rng, n = np.random.default_rng(2), 600
    # Clipping puts a share of the points on each limit.
    shape = [
        np.clip(np.exp(rng.uniform(np.log(a) - 0.3, np.log(b) + 0.3, n)), a, b) for a, b in zip(low, high, strict=True)
    ]
    rho, log_x = (
        np.exp(rng.uniform(-10, 15, n)),
        rng.normal(5, 1, n) + rng.normal(0, 1, n) * rng.choice([3, 20, 200], n),
    )

    def total(rho, shape, log_x, table):
        logit = make(*shape).logit_cdf(rho, log_x, table)
        return logit.sum(), logit

    evaluate = jax.jit(jax.value_and_grad(total, (0, 1, 2), has_aux=True))
    for exposure in (0.0, 86.0):
        result = evaluate(rho, shape, log_x, make(*low).exposure_table(exposure))
        assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(result))


def test_broadcasting_and_the_quantile_round_trip():
    rho, sigma = np.array([[0.5], [8.0]]), np.array([0.3, 2.0, 9.0])
    law = lognormal(rho, sigma, 1e33)
    q = np.array([1e-5, 0.3, 0.9999])[:, None, None]
    x = law.icdf(q)
    assert law.batch_shape == (2, 3)
    assert x.shape == law.log_prob(x).shape == (3, 2, 3)
    np.testing.assert_allclose(law.cdf(x), np.broadcast_to(q, x.shape), rtol=1e-5)
    np.testing.assert_allclose(law.sf(x), np.broadcast_to(1 - q, x.shape), rtol=1e-5)
    assert jax.eval_shape(lambda law: law.sample(jax.random.key(0), (5, 4)), law).shape == (5, 4, 2, 3)


def test_a_batch_of_power_laws_matches_its_members():
    law = ShotNoise(3.0, PowerLawClumps(np.array([[1.0], [2.0]]), np.array([10.0, 1e2, 1e3])))
    expected = np.broadcast_to(np.exp(-3 * np.euler_gamma) * 0.9**3 / 6, (2, 3))
    span = np.log([10.0, 1e2, 1e3])
    mean_log = np.array([span / 2, 1 - span / np.expm1(span)])
    np.testing.assert_allclose(law.cdf(0.9), expected * np.exp(-3 * mean_log), rtol=1e-7)
    for method in (law.sf, law.log_prob, law.icdf):
        assert jax.eval_shape(method, np.full((4, 1, 1), 0.5)).shape == (4, 2, 3)


def test_the_ends_of_the_support():
    law, x = lognormal(8.0, 4.0, 1.0), np.array([-1.0, 0.0, np.inf, np.nan])
    np.testing.assert_array_equal(law.cdf(x), [0, 0, 1, np.nan])
    np.testing.assert_array_equal(law.sf(x), [1, 1, 0, np.nan])
    np.testing.assert_array_equal(law.log_prob(x), [-np.inf, -np.inf, -np.inf, np.nan])
    np.testing.assert_array_equal(law.icdf(np.array([0.0, 1.0, 1.5, np.nan])), [0, np.inf, np.nan, np.nan])


def test_samples_follow_the_law_and_carry_gradients():
    def draw(rho):
        return ShotNoise(rho, ExponentialClumps(), 2.0).sample(jax.random.key(3), (2048,))

    draws, slopes = jax.jit(lambda rho: jax.jvp(draw, (rho,), (1.0,)))(3.0)
    assert stats.kstest(draws, stats.gamma(3.0, scale=2.0).cdf).pvalue > 1e-3
    q = stats.gamma.cdf(draws, 3.0, scale=2.0)
    expected = (stats.gamma.ppf(q, 3.0001, scale=2.0) - stats.gamma.ppf(q, 2.9999, scale=2.0)) / 2e-4
    np.testing.assert_allclose(slopes, expected, rtol=1e-3)


def test_inside_a_numpyro_model():
    data = lognormal(5.0, 1.0, 2.0).sample_path(4, np.arange(400) * 100.0)

    def model():
        rho = numpyro.sample("rho", dist.LogNormal(2.0, 2.0))
        with numpyro.plate("bins", data.size):
            numpyro.sample("x", lognormal(rho, 1.0, 2.0), obs=data)

    score = jax.jit(jax.grad(lambda rho: log_density(model, (), {}, {"rho": rho})[0]))
    assert score(4.6) > 0 > score(5.4)


@pytest.mark.parametrize("exposure", [0.0, 0.8])
def test_autocovariance_agrees_with_a_path_and_with_the_spectrum(exposure):
    law = ShotNoise(3.0, LogNormalClumps(0.3), 2.0, exposure=exposure)
    path = law.sample_path(5, np.arange(100_000) * 0.5) - float(law.mean)
    lags = np.arange(5)
    measured = [np.mean(path[: path.size - lag] * path[lag:]) for lag in lags]
    expected = law.autocovariance(-0.5 * lags)
    np.testing.assert_allclose(measured, expected, atol=0.025 * float(law.variance))
    assert float(expected[0]) == pytest.approx(float(law.variance), rel=1e-12)

    f = np.linspace(0, 400, 200_001)
    transform = integrate.trapezoid(np.array(law.spectrum(f)) * np.cos(np.pi * lags[:, None] * f), f)
    np.testing.assert_allclose(transform, expected, rtol=5e-4)


def test_lognormal_moments_in_physical_units():
    law = lognormal(8.0, 4.0, 1e32)
    assert float(jnp.sqrt(law.variance) / law.mean) == pytest.approx(np.exp(8) / 4)
    assert float(law.skewness) == pytest.approx(2**1.5 / 3 * np.exp(24) / 8**0.5)
    assert float(law.excess_kurtosis) == pytest.approx(np.exp(64) / 8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lognormal(0.0, 1.0, 1.0), "rho must be positive"),
        (lambda: lognormal(1.0, 1.0, -1.0), "scale must be positive"),
        (lambda: ShotNoise(1.0, ExponentialClumps(), exposure=-1.0), "exposure must be"),
        (lambda: lognormal(1.0, 1.0, 1.0).cumulant(0), "whole number"),
        (lambda: lognormal(1.0, 1.0, 1.0).after(-1.0, 1.0), "time must be"),
        (lambda: ShotNoise(1.0, ExponentialClumps(), exposure=1.0).after(1.0, 1.0), "without an exposure"),
        (lambda: lognormal(np.ones(2), 1.0, 1.0).sample_path(0, [0.0]), "one value"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
