"""The inversion against values computed by other means."""

from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

from sfxt_infer.theory.dirac import DiracClumps
from sfxt_infer.theory.euler import BETA
from sfxt_infer.theory.exponential import ExponentialClumps
from sfxt_infer.theory.lognormal import LogNormalClumps
from sfxt_infer.theory.shot_noise import ShotNoise


def reference(name):
    return np.loadtxt(Path(__file__).parents[1] / "reference" / name, delimiter=",", skiprows=1).T


def test_lognormal():
    rho, sigma, x, cdf, sf, pdf = reference("lognormal.csv")
    law = ShotNoise(rho, LogNormalClumps(sigma))
    np.testing.assert_allclose(law.cdf(x), cdf, rtol=0, atol=1e-10)
    tail, ours = np.minimum(cdf, sf), np.where(cdf < sf, law.cdf(x), law.sf(x))
    density = np.exp(law.log_prob(x))
    for least, tolerance in [(1e-4, 1e-6), (1e-8, 1e-3)]:
        rows = tail >= least
        np.testing.assert_allclose(ours[rows], tail[rows], rtol=tolerance)
        np.testing.assert_allclose(density[rows], pdf[rows], rtol=tolerance)


def test_dirac_kinks_included():
    rho, x, cdf, _, pdf = reference("dirac.csv")
    law = ShotNoise(rho, DiracClumps())
    np.testing.assert_allclose(law.cdf(x), cdf, rtol=0, atol=1e-8)
    np.testing.assert_allclose(np.exp(law.log_prob(x)), pdf, rtol=1e-7, atol=1e-7)


def test_exponential_clumps_give_a_gamma_law():
    rho, q = np.geomspace(0.01, 1e4, 25)[:, None], np.geomspace(1e-14, 0.5, 40)
    x = np.hstack([stats.gamma.ppf(q, rho), stats.gamma.isf(q, rho)]) + 1e-300
    law = ShotNoise(rho, ExponentialClumps())
    np.testing.assert_allclose(law.cdf(x), stats.gamma.cdf(x, rho), rtol=0, atol=1e-10)
    np.testing.assert_allclose(law.sf(x), stats.gamma.sf(x, rho), rtol=0.05)


@pytest.mark.parametrize(("exposure", "transform"), [(0.2, 0.30153), (1.0, 0.29258), (5.0, 0.27280)])
def test_transform_of_the_mean_over_an_exposure(exposure, transform):
    clumps = LogNormalClumps(0.5)
    g = clumps.exponent(np.log([BETA[0].real / 0.4]), clumps.exposure_table(exposure))[0][0, 0]
    assert np.exp(-3 * g) == pytest.approx(transform, abs=5e-6)


def test_an_exposure_raises_the_median():
    rise = [ShotNoise(8.0, LogNormalClumps(4.0), exposure=t).icdf(0.5) for t in (1e-9, 0.1, 1.0, 86.0)]
    assert [round(float(median / rise[0]), 2) for median in rise[1:3]] == [1.02, 1.17]
    assert round(float(rise[3] / rise[0])) == 6
    assert rise[0] * 1e12 * 1.85797e20 == pytest.approx(2.11e35, rel=3e-3)


def test_the_broad_kernel_agrees_with_the_full_one_at_the_edge_of_its_range():
    """One narrow law in a batch sends all of it to the full kernel."""
    sigma = np.array([1.0, 1.5, 2, 3, 4, 6, 12])[:, None]
    rho, x = np.minimum(3 * 4**sigma, 1e4), np.exp(np.linspace(-5, 10 + 4 * sigma[:, 0], 60).T)
    broad = ShotNoise(rho, LogNormalClumps(sigma)).cdf(x)
    full = ShotNoise(rho, LogNormalClumps(np.where(np.arange(60) == 0, 0.5, sigma))).cdf(x)
    assert 0 < np.abs(broad - full)[:, 1:].max() < 1e-10


@pytest.mark.parametrize(("rho", "sigma"), [(200, 0.25), (500, 1.0), (1e4, 2.0)])
def test_a_narrow_laws_left_tail_keeps_falling(rho, sigma):
    """Against the saddle-point approximation, by quadrature over the clumps."""
    y = np.exp(sigma * (z := np.linspace(-9, 9, 2001)))
    weight = stats.norm.pdf(z) * (z[1] - z[0])
    s = np.geomspace(0.6, 4, 12)[:, None] * 10 / np.sqrt(rho * np.exp(1.5 * sigma**2))
    exponent = rho * (np.euler_gamma + np.log(s * y) + special.exp1(s * y)) @ weight
    x = rho * (-np.expm1(-s * y) / s) @ weight
    variance = rho * (special.gammainc(2, s * y) / s**2) @ weight
    expected = s[:, 0] * x - exponent - np.log(s[:, 0] * np.sqrt(2 * np.pi * variance))
    found = np.log(ShotNoise(rho, LogNormalClumps(sigma)).cdf(x))
    assert expected[-1] < -60
    assert np.all(np.diff(found) < 0)
    # The gamma law that stands in for this tail is not skewed enough at the domain's corner.
    assert found == pytest.approx(expected, rel=0.2 if sigma < 2 else 0.6)
