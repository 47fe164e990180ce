"""One battery of tests over every clump law, a user's own among them."""

import dataclasses
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, special, stats

from sfxt_infer.theory.clumps import ClumpLaw
from sfxt_infer.theory.dirac import DiracClumps
from sfxt_infer.theory.exponential import ExponentialClumps
from sfxt_infer.theory.free_form import FreeClumps
from sfxt_infer.theory.lognormal import LogNormalClumps
from sfxt_infer.theory.paths import sample_stationary
from sfxt_infer.theory.power_law import PowerLawClumps
from sfxt_infer.theory.shot_noise import ShotNoise
from sfxt_infer.theory.tabulated import TabulatedClumps


@dataclasses.dataclass(frozen=True)
class GammaClumps(ClumpLaw):
    shape: float

    def density(self, y):
        return y ** (self.shape - 1) * jnp.exp(-y)

    def mass_range(self):
        return 1e-8, 70.0


MASSES = np.geomspace(0.2, 8, 7)
LAWS = [
    LogNormalClumps(0.8),
    FreeClumps(0.8, -1.5, 4.0, (0.5, -0.7, 0.4)),
    DiracClumps(),
    ExponentialClumps(),
    PowerLawClumps(2.0, 30.0),
    GammaClumps(2.5),
    TabulatedClumps(MASSES, stats.lognorm(1.2).pdf(MASSES)),
]
# Every call has this many points, so that each law compiles once.
N = 96


def over(laws):
    return pytest.mark.parametrize("clumps", laws, ids=lambda law: type(law).__name__)


@jax.jit
def _logit_and_slope(rho, clumps, log_x, table, direction):
    return jax.jvp(lambda *at: at[1].logit_cdf(at[0], at[2], table), (rho, clumps, log_x), direction)


def logit_and_slope(rho, clumps, log_x, exposure=0.0, direction=None):
    direction = direction or (0.0, jax.tree.map(lambda _: 0.0, clumps), np.ones(N))
    return np.array(_logit_and_slope(rho, clumps, log_x, clumps.exposure_table(exposure), direction))


@over(LAWS)
@pytest.mark.parametrize(("rho", "exposure"), [(0.3, 0.0), (4.0, 0.0), (0.7, 1.0), (3.0, 5.0), (100.0, 0.0)])
def test_inversion_agrees_with_paths(clumps, rho, exposure):
    n = 20_000 if rho < 10 else 2000
    draws = sample_stationary(np.random.default_rng(1), rho, clumps, n, exposure=exposure)
    levels = (np.arange(N) + 0.5) / N
    logit = logit_and_slope(rho, clumps, np.log(np.quantile(draws, levels)), exposure)[0]
    assert np.abs(1 / (1 + np.exp(-logit)) - levels).max() < 1.95 / np.sqrt(n)  # Kolmogorov's 0.1% point


@over(LAWS)
@pytest.mark.parametrize("exposure", [0.0, 1.0])
def test_moments_agree_with_quadrature_of_the_density(clumps, exposure):
    law = ShotNoise(6.0, clumps, exposure=exposure)
    mean, sd = float(law.mean), float(law.variance) ** 0.5
    edges = np.log([mean / 100, mean / 2, mean + sd, mean + 6 * sd, mean + 100 * sd])
    nodes, weights = np.polynomial.legendre.leggauss(N)
    moments = np.zeros(5)
    for low, high in itertools.pairwise(edges):
        log_x = low + (high - low) * (nodes + 1) / 2
        logit, slope = logit_and_slope(6.0, clumps, log_x, exposure)
        mass = slope * np.exp(-np.abs(logit)) / (1 + np.exp(-np.abs(logit))) ** 2 * weights * (high - low) / 2
        moments += ((np.exp(log_x) - mean) / sd) ** np.arange(5)[:, None] @ mass
    np.testing.assert_allclose(moments[:3], [1, 0, 1], atol=2e-5)
    np.testing.assert_allclose([moments[3], moments[4] - 3], [law.skewness, law.excess_kurtosis], rtol=3e-3)


@over(LAWS)
def test_derivatives_match_finite_differences(clumps):
    log_x = np.log(float(clumps.moment(1)) * 3) + np.linspace(-2, 1, N)
    point = (3.0, clumps, log_x)
    direction = (0.7, jax.tree.map(lambda _: 0.4, clumps), np.full(N, -0.3))
    ahead, behind = (
        logit_and_slope(*jax.tree.map(lambda at, by, h=h: at + h * by, point, direction), 1.0)[0] for h in (1e-4, -1e-4)
    )
    slope = logit_and_slope(*point, 1.0, direction)[1]
    np.testing.assert_allclose(slope, (ahead - behind) / 2e-4, rtol=1e-4, atol=1e-4)


EXTREMES = [PowerLawClumps(index, ratio) for index in (0.5, 1.0, 2.0, 4.0) for ratio in (10.0, 1e10)]


@over(LAWS[2:] + EXTREMES)
@pytest.mark.parametrize("exposure", [0.0, 5.0])
def test_logit_rises_with_a_slope_everywhere(clumps, exposure):
    for rho in (0.01, 0.5, 10.0, 300.0, 1e4):
        centre = np.log(rho * float(clumps.moment(1)))
        for log_x in (np.linspace(-300, 300, N), np.linspace(-6, 30, N), centre + np.linspace(-1, 1, N)):
            logit, slope = logit_and_slope(rho, clumps, log_x, exposure)
            assert np.all(np.isfinite(logit) & np.isfinite(slope))
            assert np.all(np.diff(logit) > 0)
            assert slope.min() > 1e-3


@over(LAWS + EXTREMES)
def test_typical_level_is_within_a_factor_of_two_of_the_median(clumps):
    rho = np.array([0.05, 1.0, 10.0, 300.0])
    for rate, typical in zip(rho, np.array(_typical(clumps, rho)), strict=True):
        logit = logit_and_slope(float(rate), clumps, typical + np.linspace(-0.7, 0.7, N))[0]
        assert logit[0] < 0 < logit[-1]


_typical = jax.jit(lambda clumps, rho: clumps.log_typical(rho))


@over(LAWS)
def test_partial_moments_agree_with_draws_and_add_up(clumps):
    y = np.exp(clumps.log_mass_above((np.arange(200_000) + 0.5) / 200_000))
    low, high = np.array([0.0, 0.7, 2.5]), np.array([0.7, 2.5, np.inf])
    for order in (0, 1):
        parts = np.array(jax.jit(clumps.partial_moment, static_argnums=0)(order, low, high))
        expected = [np.mean(y**order * ((y > a) & (y < b))) for a, b in zip(low, high, strict=True)]
        np.testing.assert_allclose(parts, expected, atol=1e-4)
        assert parts.sum() == pytest.approx(float(clumps.moment(order)), rel=1e-9)
    assert clumps.share_above(np.log([2.5]))[0] == pytest.approx(np.mean(y > 2.5), abs=1e-4)


@over(LAWS)
def test_exposure_tables_stack(clumps):
    shapes = [jax.tree.map(np.shape, clumps.exposure_table(t)) for t in (0.0, 1.0, 5.0)]
    assert shapes[0] == shapes[1] == shapes[2]


@pytest.mark.parametrize("exposure", [0.0, 1e-6, 1.0, 5.0, 900.0])
def test_generic_route_matches_the_exponential_closed_form(exposure):
    closed, generic = ExponentialClumps(), GammaClumps(1.0)
    log_x = np.log(2.0) + np.linspace(-3, 2, N) / np.sqrt(1 + exposure)
    a, b = (1 / (1 + np.exp(-logit_and_slope(2.0, law, log_x, exposure)[0])) for law in (closed, generic))
    np.testing.assert_allclose(a, b, atol=1e-6)


@pytest.mark.parametrize("index", [0.5, 1.0, 1.0 + 1e-9, 2.0, 4.0])
def test_power_law_follows_the_delay_equation_past_its_first_kink(index):
    """Up to x = 2, F = c[x^ρ − ρ ∫_1^x (x − u)^ρ Prob(Y < u) du/u]/Γ(ρ + 1), with c = exp(−ρ(γ + E ln Y))."""
    rho, ratio = 2.0, 10.0

    def mass(high, weight=lambda y: 1.0):
        return integrate.quad(lambda y: weight(y) * y**-index, 1, high)[0]

    norm = mass(ratio)
    x = np.linspace(0.5, 2, N)
    lost = [
        integrate.fixed_quad(np.vectorize(lambda u, x=x: (x - u) ** rho * mass(u) / u), 1, max(x, 1), n=8)[0] for x in x
    ]
    exact = np.exp(-rho * (np.euler_gamma + mass(ratio, np.log) / norm)) * (x**rho - rho * np.array(lost) / norm) / 2
    logit = logit_and_slope(rho, PowerLawClumps(index, ratio), np.log(x))[0]
    np.testing.assert_allclose(1 / (1 + np.exp(-logit)), exact, atol=1e-8)


@pytest.mark.parametrize("rho", [0.3, 3.0, 1e4])
def test_power_law_against_a_long_sum_of_its_closed_form(rho):
    ratio, k = 10.0, np.arange(1200)
    beta = 11 + 1j * np.pi * k
    weights = np.exp(11) * (-1.0) ** k * stats.binom.sf(k - 1100, 100, 0.5) / beta / np.where(k, 1, 2)
    mean = rho * np.log(ratio) / (1 - 1 / ratio)
    x = np.geomspace(0.9, 30, N) if rho < 10 else mean + np.linspace(-5, 5, N) * np.sqrt(rho * ratio / 2)

    def integral(z):  # of Ein(u)/u² up to z
        return -(np.euler_gamma + np.log(z) + special.exp1(z) - np.expm1(-z)) / z - special.exp1(z)

    s = beta / x[:, None]
    g = s * (integral(s * ratio) - integral(s)) / (1 - 1 / ratio)
    logit = logit_and_slope(rho, PowerLawClumps(2.0, ratio), np.log(x))[0]
    np.testing.assert_allclose(special.expit(logit), (np.exp(-rho * g) @ weights).real, rtol=0, atol=2e-7)


@pytest.mark.parametrize("index", [1.0, 2.0])
def test_power_law_moments(index):
    clumps, span = PowerLawClumps(index, 1e10), np.log(1e10)
    mean = (1e10 - 1) / span if index == 1 else span / (1 - 1e-10)
    assert float(clumps.moment(1)) == pytest.approx(mean, rel=1e-11)


def test_bad_laws_are_refused():
    class Endless(GammaClumps):
        def mass_range(self):
            return 0.0, np.inf

    for make, message in [
        (lambda: PowerLawClumps(2.0, 1.0), "DiracClumps"),
        (lambda: PowerLawClumps(np.nan, 10.0), "index"),
        (lambda: PowerLawClumps(50.0, 1e10), "Lower ratio"),
        (lambda: LogNormalClumps(0.1), "0.25"),
        (lambda: Endless(2.0).moment(1), "positive and finite"),
    ]:
        with pytest.raises(ValueError, match=message):
            make()
