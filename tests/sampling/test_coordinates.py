"""The ridge's marginals and the coordinates from them, on a curved funnel whose exact form is known."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from sfxt_infer.model import standard_normal
from sfxt_infer.model.priors import Prior
from sfxt_infer.sampling.coordinates import fit_coordinates
from sfxt_infer.sampling.ridge import find_modes, map_ridge


def standard(theta):
    """Three standard normals, and the logarithm of the Jacobian to them."""
    a, b, c = theta
    z = jnp.array([(a - 0.3) / 0.5, (b - 0.4 * jnp.sin(a)) / 0.03, (c - b**2 - a) / (0.01 * jnp.exp(a))])
    return z, -jnp.log(0.5 * 0.03 * 0.01) - a


def funnel(theta):
    z, log_jacobian = standard(theta)
    return z @ z / 2 - log_jacobian


@pytest.fixture(scope="module")
def marginal():
    both = jax.jit(jax.value_and_grad(funnel))

    def potential(theta):
        return tuple(map(np.asarray, both(theta)))

    return map_ridge(potential, find_modes(potential, 3, [0.0]), coarse=False)


def test_the_marginal_holds_the_evidence(marginal):
    # The last coordinate's √(2π) is the constant that the marginal leaves out.
    assert marginal.log_mass == pytest.approx(np.log(2 * np.pi), abs=0.06)


def test_the_map_straightens_the_ridge(marginal):
    coordinates, z = fit_coordinates(marginal, False), np.random.default_rng(0).normal(size=(200, 3))
    back = jax.jit(jax.vmap(lambda z: standard(coordinates.to_theta(z)[0])[0]))(z)
    assert np.sqrt(np.mean((back - z) ** 2)) < 0.2


@pytest.mark.parametrize("swapped", [False, True])
def test_the_jacobian_is_exact_even_past_the_knots(marginal, swapped):
    coordinates, z = fit_coordinates(marginal, swapped), 3 * np.random.default_rng(1).normal(size=(50, 3))
    matrices, claimed = jax.jit(jax.vmap(jax.jacfwd(coordinates.to_theta, has_aux=True)))(z)
    assert np.linalg.slogdet(matrices)[1] == pytest.approx(np.asarray(claimed), abs=1e-9)


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        (Prior("uniform", 1, 3), stats.uniform(1, 2)),
        (Prior("loguniform", 0.25, 12), stats.loguniform(0.25, 12)),
        (Prior("lognormal", 10, 2), stats.lognorm(2, scale=10)),
        (Prior("normal", 5, 2, 0.25, 12), stats.truncnorm(-2.375, 3.5, 5, 2)),
    ],
)
def test_standard_normals_follow_the_prior(prior, law):
    z = np.linspace(-5, 5, 21)
    for values in (standard_normal.value_at(prior, z), np.asarray(standard_normal.value_at(prior, jnp.asarray(z)))):
        assert values == pytest.approx(law.ppf(stats.norm.cdf(z)), rel=1e-7)
    assert standard_normal.cdf(prior, values) == pytest.approx(stats.norm.cdf(z), abs=1e-9)
