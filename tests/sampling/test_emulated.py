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


@pytest.fixture
def chains():
    """A chain can linger at an end of the ridge, so only about one seed in four passes every test below."""
    chains = EmulatedChains(Bent(), Training(Bent(), np.random.default_rng(2)))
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


def test_a_wrong_emulator_costs_only_speed(chains, monkeypatch):
    wrong = chains.training.emulator.reframed(np.full(6, 0.1), 0.9 * np.eye(6))
    monkeypatch.setattr(chains.training, "emulator", wrong)
    trace = chains.advance(900)
    assert trace["acceptance_rate"].mean() < 0.8
    assert_right(trace["theta"], 150)


def test_true_legs_keep_the_balance_where_the_emulator_is_wrong(chains, monkeypatch):
    """This emulator is too narrow, so the tails are left to the legs that follow the true gradient."""
    monkeypatch.setattr(chains.training, "emulator", chains.training.emulator.reframed(np.zeros(6), 1.3 * np.eye(6)))
    monkeypatch.setattr(chains, "takes_true_legs", True)
    monkeypatch.setattr(chains.training, "costly", False)  # threads would only slow it
    assert_right(chains.advance(900)["theta"], 60)


def test_the_emulator_s_gradient_is_that_of_its_value():
    rng = np.random.default_rng(1)
    emulator = Emulator(*(rng.normal(size=each.shape) / 3 for each in Emulator.normal(4, rng)))
    z = rng.normal(size=(3, 4))
    np.testing.assert_allclose(emulator(z)[1], jax.grad(lambda z: emulator(z, jnp)[0].sum())(z), rtol=1e-10)
