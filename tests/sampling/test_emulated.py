"""The sampler that works through an emulator, on a density whose marginals and evidence are known."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, special, stats

from sfxt_infer.sampling.diagnostics import mixing
from sfxt_infer.sampling.emulated_hmc import EmulatedChains
from sfxt_infer.sampling.emulator import Emulator
from sfxt_infer.sampling.training import Training

WIDTHS = np.array([0.05, 0.6, 0.1, 0.2, 0.03])


def wall(x):
    """A plateau, then a narrow peak that holds about half of the mass, then a wall."""
    return x**2 / 2 - jnp.log1p(30 * jnp.exp(-(((x - 0.5) / 0.03) ** 2) / 2)) + 30 * jax.nn.softplus((x - 0.6) / 0.02)


def straightened(theta):
    """The first five coordinates are independent standard normals after this shear."""
    first, second, third, fourth, fifth = (theta[..., at] for at in range(5))
    return jnp.stack([first - 0.4 * second**2, second, third - first, fourth, fifth - 0.5 * fourth**2], -1) / WIDTHS


@jax.tree_util.register_static
@dataclass(frozen=True)
class Bent:
    size, costly, walled = 6, True, 5

    def potential(self, theta):
        return jnp.sum(straightened(theta) ** 2) / 2 + wall(theta[5])


@pytest.fixture(params=range(2))
def chains(request):
    chains = EmulatedChains(Bent(), Training(Bent(), np.random.default_rng(request.param)))
    list(chains.warm_up(1))
    return chains


def assert_right(theta, least_ess):
    x = np.linspace(-7, 1, 8001)
    cumulative = integrate.cumulative_simpson(np.exp(-wall(x)), x=x, initial=0)
    last = special.ndtri(np.interp(theta[..., 5], x, cumulative / cumulative[-1]))
    for scores in [*np.moveaxis(np.asarray(straightened(theta)), -1, 0), last]:
        assert (ess := min(mixing(scores)[1:])) > least_ess
        assert stats.kstwo.sf(stats.kstest(scores.ravel(), "norm").statistic, round(ess)) > 0.002
        assert scores.std() == pytest.approx(1, abs=3 / np.sqrt(ess))


def test_it_draws_from_a_curved_ridge_with_a_wall(chains):
    assert_right(chains.advance(300)["theta"], 300)


def test_the_evidence_is_that_of_quadrature(chains):
    mass = integrate.quad(lambda x: np.exp(-wall(x)), -7, 1, points=[0.5])[0]
    # The constant that it leaves out is the evidence of a standard normal.
    expected = np.log(mass * WIDTHS.prod() / np.sqrt(2 * np.pi))
    assert chains.training.log_evidence() == pytest.approx(expected, abs=0.35)


def spoil(chains, shift, factor):
    terrain = chains.training.terrain
    chains.training.terrain = terrain._replace(
        emulator=terrain.emulator.reframed(np.full(6, shift), factor * np.eye(6))
    )


def test_a_wrong_emulator_costs_only_speed(chains):
    spoil(chains, 0.1, 0.9)
    chains.lessons = 10**6  # so that it stays wrong
    trace = chains.advance(2000)
    assert trace["acceptance_rate"].mean() < 0.7
    assert_right(trace["theta"], 150)


def test_it_reaches_the_ends_of_the_ridge(chains):
    """An emulator that has not been shown them walls them off, and R-hat cannot tell."""
    along = np.asarray(straightened(chains.advance(900)["theta"]))[..., 1]
    assert np.mean(np.abs(along) > 2) == pytest.approx(2 * special.ndtr(-2), rel=0.35)


def test_chains_that_stick_teach_the_emulator(chains):
    """This emulator is too narrow, so a chain that gets into a tail stays there."""
    spoil(chains, 0.0, 1.3)
    assert_right(chains.advance(900)["theta"], 60)
    assert chains.lessons > 0


def test_the_emulator_s_gradient_is_that_of_its_value():
    rng = np.random.default_rng(1)
    emulator = Emulator(*(rng.normal(size=each.shape) / 3 for each in Emulator.normal(4, rng)))
    z = rng.normal(size=(3, 4))
    np.testing.assert_allclose(emulator(z)[1], jax.grad(lambda z: emulator(z, jnp)[0].sum())(z), rtol=1e-10)
