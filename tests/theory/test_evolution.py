"""The time-dependent solution against paths, a closed form and quadrature."""

import numpy as np
import pytest
from scipy import integrate, stats

from sfxt_infer.theory.dirac import DiracClumps
from sfxt_infer.theory.exponential import ExponentialClumps
from sfxt_infer.theory.lognormal import LogNormalClumps
from sfxt_infer.theory.power_law import PowerLawClumps
from sfxt_infer.theory.shot_noise import ShotNoise

# Every call has this many points, so that each law compiles once.
N = 400


@pytest.mark.parametrize(
    "clumps", [LogNormalClumps(2.0), ExponentialClumps(), DiracClumps(), PowerLawClumps(1.5, 100.0)], ids=repr
)
def test_agrees_with_paths(clumps):
    for rho, time in [(0.4, 2.0), (3.0, 0.5)]:
        law, n = ShotNoise(rho, clumps, 2.0), 40_000
        # The process is linear, so each step of a path, less its decayed start, is an independent draw.
        path = law.sample_path(6, np.arange(n + 1) * time)
        inflow = path[1:] - path[:-1] * np.exp(-time)
        inflow = np.sort(np.where(inflow < 1e-12 * path[1:], 0.0, inflow))
        later = law.after(time, 5.0)
        x = inflow[:: n // N]
        measured = np.searchsorted(inflow, x, "right") / n
        assert np.abs(later.cdf(float(later.atom) + x) - measured).max() < 1.95 / np.sqrt(n)
        assert np.mean(inflow == 0) == pytest.approx(float(later.atom_probability), abs=0.01)


@pytest.mark.parametrize(("rho", "time"), [(0.3, 0.01), (2.5, 0.7), (40.0, 0.2), (3000.0, 1.0)])
def test_exponential_clumps_give_a_negative_binomial_mixture_of_gamma_laws(rho, time):
    later = ShotNoise(rho, ExponentialClumps()).after(time, 2.0)
    decay = np.exp(-time)
    x = np.maximum(float(later.mean) + np.linspace(-5, 8, N) * float(later.variance) ** 0.5, 2.001 * decay)
    counts = np.arange(1, 3 * int(rho) + 100)
    counts = counts[stats.nbinom.pmf(counts, rho, decay) > 1e-16]
    sf = stats.gamma.sf(x[:, None] - 2 * decay, counts, scale=decay) @ stats.nbinom.pmf(counts, rho, decay)
    np.testing.assert_allclose(later.sf(x), sf, rtol=0, atol=1e-8)


def test_moments_relax_as_quadrature_says():
    later = ShotNoise(2.5, LogNormalClumps(0.5), 3.0).after(0.6, 7.0)
    above = np.linspace(0, 10, N) ** 2
    sf = np.array(later.sf(float(later.atom) + above))
    first, second = (integrate.simpson(sf * weight, x=above) for weight in (1, 2 * above))
    assert float(later.mean) == pytest.approx(7 * np.exp(-0.6) + first, rel=1e-6)
    assert float(later.variance) == pytest.approx(second - first**2, rel=1e-5)


def test_starts_as_a_point_and_ends_stationary():
    law, x = ShotNoise(2.5, ExponentialClumps()), np.linspace(0.01, 12, N)
    np.testing.assert_array_equal(law.after(0.0, 3.0).cdf(x), x >= 3)
    for time in (40.0, np.inf):
        np.testing.assert_allclose(law.after(time, 3.0).cdf(x), stats.gamma.cdf(x, 2.5), rtol=0, atol=1e-9)
