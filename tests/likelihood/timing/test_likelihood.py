"""The filter against independent routes, on synthetic curves."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from sfxt_infer import LogNormalClumps, ShotNoise
from sfxt_infer.data.light_curve import Noise
from sfxt_infer.likelihood.timing.data import prepare
from sfxt_infer.likelihood.timing.filter import Emission, by_step
from sfxt_infer.likelihood.timing.flares import Flaring
from sfxt_infer.model.components.base import Modulation
from sfxt_infer.runtime.compiled import compiled
from sfxt_infer.theory.paths import sample_path

# ρ, σ, the scale, τ, the scatter, the background, the rise, and the wander's width and memory.
TRUTH = np.array([5.0, 1.2, 0.012, 1000.0, 0.15, 0.01, 300.0, 0.6, 4000.0])
ABSENT = np.array([1, 1, 1, 1, 1, 1, 1e-6, 1e-6, 1])
evaluated = compiled(by_step)


def log_likelihood(log_parameters, data):
    rho, sigma, scale, tau, scatter, background, rise, *wander = jnp.exp(log_parameters)
    source = Flaring(rho, LogNormalClumps(sigma), scale, tau, rise, tuple(wander))
    return by_step(data, source, Emission(scatter, background))[0]


value = jax.jit(log_likelihood)  # as a user's own model would compile it


@compiled
def value_and_slope(log_parameters, data):
    return jax.value_and_grad(log_likelihood)(log_parameters, data)


@pytest.fixture(scope="module")
def uneven(make_curve):
    """Unequal bins, one of them 3 τ long, partial exposures, gaps, a repeated time and an unknown background."""
    rng = np.random.default_rng(3)
    width, gap = rng.choice([60.0, 150.0, 300.0], 30), rng.choice([0.0, 0.0, 0.0, 400.0, 430.0, 1500.0], 30)
    width[12], gap[20] = 3000.0, 9000.0
    stop = np.cumsum(width + gap)
    width, stop = np.insert(width, 7, width[7]), np.insert(stop, 7, stop[7])
    exposure = width * rng.uniform(0.6, 1, 31)
    rho, sigma, scale, tau, scatter, background = TRUTH[:6]
    rate = scale * sample_path(rng, rho, LogNormalClumps(sigma), (stop - width) / tau, stop / tau, rise=0.1)
    counts = rng.poisson((rate * rng.gamma(scatter**-2, scatter**2, 31) + background) * exposure)
    return make_curve(stop - width / 2, width, counts, exposure=exposure, background=np.full(31, np.nan))


def particle_filter(curve, rho, sigma, scale, tau, scatter, background, rise, width, memory, orbit=np.inf, size=40_000):
    """Each particle follows its own clumps, as two exponentials. The scatter is drawn, not integrated.

    The clumps' rate follows e to the sine of the ``orbit``'s phase.
    """
    rng, times = np.random.default_rng(0), np.array([[tau], [rise]])

    def advance(parts, span):
        owner = np.repeat(
            np.arange(size), rng.poisson(rho * np.exp(np.sin(2 * np.pi * time / orbit)) * span / tau, size)
        )
        mass, age = rng.lognormal(0, sigma, owner.size), rng.uniform(0, span, owner.size)
        end = parts * np.exp(-span / times) + [np.bincount(owner, mass * np.exp(-age / t), size) for t in times]
        areas = times * (parts + np.bincount(owner, mass, size) - end)
        return end, (areas[0] - areas[1]) / (1 - rise / tau)

    def stepped(walk, span):
        kept = np.exp(-span / memory)
        return kept * walk + width * np.sqrt(1 - kept**2) * rng.normal(size=size)

    parts, walk, now, total = np.zeros((2, size)), width * rng.normal(size=size), curve.time[0] - 8 * tau, 0.0
    pieces = 6 if width > 0.01 else 1  # of a bin, across which the wander is followed
    for time in np.unique(curve.time):
        rows = np.flatnonzero(curve.time == time)
        length, fluence = curve.width[rows[0]], 0.0
        gap = max(time - length / 2 - now, 0)
        parts, walk = advance(parts, min(gap, 9 * tau))[0], stepped(walk, gap)
        for _ in range(pieces):
            (parts, area), walk = advance(parts, length / pieces), stepped(walk, length / pieces / 2)
            fluence, walk = fluence + np.exp(walk) * area, stepped(walk, length / pieces / 2)
        now, weight = time + length / 2, np.ones(size)
        for row in rows:
            rate = scale * fluence / length * rng.gamma(scatter**-2, scatter**2, size) + background
            weight *= stats.poisson.pmf(curve.counts[row], rate * curve.exposure[row])
        total += np.log(weight.mean())
        chosen = rng.choice(size, size, p=weight / weight.sum())
        parts, walk = parts[:, chosen], walk[chosen]
    return total


@pytest.mark.parametrize(
    "factors",
    [ABSENT, ABSENT * [2, 0.8, 0.7, 1.6, 2, 2, 1, 1, 1], np.r_[np.ones(7), 1e-6, 1], np.r_[ABSENT[:7], 1, 1], 1.0],
    ids=["plain", "off the truth", "rise", "wander", "both"],
)
def test_agrees_with_a_particle_filter(uneven, factors):
    found = value(np.log(TRUTH * factors), prepare(uneven))
    # A wander's log-normal steps, which are large here, are taken to be Gaussian.
    tolerance = 0.35 if (TRUTH * factors)[7] > 0.1 else 0.2
    assert found == pytest.approx(particle_filter(uneven, *TRUTH * factors), abs=tolerance)


def test_an_orbit_changes_the_number_of_clumps_and_not_their_size(make_curve):
    rho, sigma, scale, tau, scatter, background = TRUTH[:6]
    rng, clumps = np.random.default_rng(0), LogNormalClumps(sigma)
    time = (2e4 * np.arange(10)[:, None] + 200.0 * np.arange(4)).ravel()
    kept = np.exp(np.sin(2 * np.pi * time / 2e5) - 1)
    rate = scale * sample_path(rng, rho * np.e, clumps, (time - 100) / tau, (time + 100) / tau, kept=kept)
    counts = rng.poisson(200 * (rate * rng.gamma(scatter**-2, scatter**2, 40) + background))
    curve = make_curve(time, 200.0, counts, background=np.full(40, np.nan))

    data, source = prepare(curve, orbit=2e5), Flaring(rho, clumps, scale, tau)
    wave = np.sin(2 * np.pi * data.time / 2e5)
    in_rate, in_size = (
        evaluated(data, source, Emission(scatter, background, Modulation(s * wave, (1 - s) * wave, 0 * wave)))[0]
        for s in (1, 0)
    )
    expected = particle_filter(curve, *TRUTH * ABSENT, orbit=2e5, size=15_000)
    assert in_rate == pytest.approx(expected, abs=0.3)
    assert in_size < expected - 0.3


def test_a_component_that_is_left_out_is_one_of_no_strength(uneven):
    rho, sigma, scale, tau, *others = TRUTH[:6]
    data, source = prepare(uneven), Flaring(rho, LogNormalClumps(sigma), scale, tau)
    assert abs(evaluated(data, source, Emission(*others))[0] - value(np.log(TRUTH * ABSENT), data)) < 0.01


@pytest.mark.parametrize("tau", [400.0, 1000.0, 6000.0])
def test_gradient_matches_finite_differences(uneven, tau):
    data, at = prepare(uneven), np.log(np.where(np.arange(9) == 3, tau, TRUTH))
    expected = [(value(at + h, data) - value(at - h, data)) / 6e-3 for h in 3e-3 * np.eye(9)]
    np.testing.assert_allclose(value_and_slope(at, data)[1], expected, rtol=0.01, atol=0.02)


def test_is_finite_far_from_the_mode(uneven):
    data, rng = prepare(uneven), np.random.default_rng(1)
    low = np.log([0.01, 0.25, 1e-12, 1.0, 1e-3, 1e-6, 0.1, 0.01, 10.0])
    high = np.log([1e4, 12, 1e6, 1e7, 1, 1, 1e4, 5, 1e7])
    best = value(np.log(TRUTH), data)
    for at in rng.uniform(low, high, (200, 9)):
        at[4:6] = np.where(rng.random(2) < 0.2, -np.inf, at[4:6])
        assert np.isfinite(value_and_slope(at, data)[1]).all()
        assert -np.inf < value(at, data) < best + 8


@pytest.mark.parametrize("miss", [-20.0, -8.0, 8.0, 20.0])
def test_slope_leads_back_to_the_data(uneven, miss):
    _, slope = value_and_slope(np.log(TRUTH) + miss * np.eye(9)[2], prepare(uneven))
    assert slope[2] * np.sign(miss) < -0.1


def test_forgetful_source_gives_the_independent_likelihood(make_curve):
    rho, clumps, scale, scatter = 3.0, LogNormalClumps(1.0), 0.05, 0.1
    law, rng = ShotNoise(rho, clumps, scale), np.random.default_rng(2)
    rate = scale * sample_path(rng, rho, clumps, *2 * [50.0 * np.arange(40)])
    noise, counts = np.arange(40) % 4, rng.poisson(60 * rate + 2)
    curve = make_curve(1e4 * np.arange(40), np.nan, counts, exposure=60.0, noise=noise, background=np.full(40, 2.0))
    value = np.where(noise == Noise.GAUSSIAN, rng.normal(rate, 0.04), rate)
    curve = dataclasses.replace(curve, value=value, error=np.full(40, 0.04))

    edges = np.geomspace(1e-4, 30, 1500)
    x, mass = np.sqrt(edges[1:] * edges[:-1]), np.diff(law.cdf(edges))
    mean, shape = 60 * x + 2, ((60 * x + 2) / (60 * x * scatter)) ** 2
    by_noise = {
        Noise.EXACT: lambda i: stats.norm.pdf(value[i], x, scatter * x),
        Noise.POISSON: lambda i: stats.nbinom.pmf(counts[i], shape, shape / (shape + mean)),
        Noise.GAUSSIAN: lambda i: stats.norm.pdf(value[i], x, np.hypot(0.04, scatter * x)),
        Noise.LIMIT: lambda i: stats.norm.cdf(value[i], x, scatter * x),
    }
    expected = sum(np.log(by_noise[noise[i]](i) @ mass) for i in range(40))
    found = evaluated(prepare(curve, resolution=2), Flaring(rho, clumps, scale, 30.0), Emission(scatter))[0]
    assert found == pytest.approx(expected, abs=0.1)


def test_a_very_bright_flare_leaves_tau_measurable(make_curve):
    rng, clumps, time = np.random.default_rng(4), LogNormalClumps(3.0), 100.0 * np.arange(250)
    counts = 0.05 * sample_path(rng, 4.0, clumps, time / 1000, time / 1000 + 0.1)
    counts[100:] += 1.5e5 * np.exp(-0.1 * np.arange(150))
    data = prepare(make_curve(time, 100.0, rng.poisson(counts)))
    taus = np.geomspace(500, 2000, 41)
    values = [evaluated(data, Flaring(4.0, clumps, 5e-4, tau), Emission())[0] for tau in taus]
    assert np.median(counts) < 30
    assert taus[np.argmax(values)] == pytest.approx(1000, rel=0.05)
    assert max(values) > max(values[0], values[-1]) + 20
