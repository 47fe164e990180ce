import numpy as np
import pytest
from scipy import integrate, optimize, stats

from sfxt_infer import physics

GM = 1.4 * 1.3271244e26
PERIODS = [10.0, 100.0, 1000.0, 1e4]


def pressure_balance(rate, moment, speed):
    """Where μ²/r⁶ meets the ram pressure: of free fall inside R_G, and of the undisturbed wind outside."""
    capture = 2 * GM / speed**2

    def excess(log_r):
        r = min(np.exp(log_r), capture)
        return np.log(moment**2 / (rate * np.sqrt(2 * GM / r) / r**2)) - 6 * log_r

    return np.exp(optimize.brentq(excess, 5, 40, xtol=1e-13))


class LogNormalRate:
    def __init__(self, median):
        law = stats.lognorm(2.0, scale=median)
        self.cdf, self.sf, self.log_prob, self.rvs = law.cdf, law.sf, law.logpdf, law.rvs


def test_critical_rates_in_both_regimes():
    rates = physics.Propeller(1e30, np.array(PERIODS), 1e8).mdot_omega
    assert [float(f"{rate:.4g}") for rate in rates] == [3.952e15, 1.834e13, 8.515e10, 6.234e7]


@pytest.mark.parametrize("rate", [1e5, 1e8, 1e10, 1e13, 1e17])
def test_alfven_radius_balances_the_pressures(rate):
    assert physics.alfven_radius(rate, 1e30, 1e8) == pytest.approx(pressure_balance(rate, 1e30, 1e8), rel=1e-9)


@pytest.mark.parametrize("period", PERIODS)
def test_the_barrier_closes_where_the_magnetosphere_corotates(period):
    moment = physics.magnetic_moment(3e12, period, 7e7)
    radius = pressure_balance(3e12, moment, 7e7)
    assert np.sqrt(GM / radius**3) == pytest.approx(2 * np.pi / period, rel=1e-9)
    assert physics.corotation_radius(period) == pytest.approx(radius, rel=1e-9)


@pytest.mark.parametrize("period", PERIODS)
def test_luminosity_has_two_branches_and_an_inverse(period):
    star = physics.Propeller(1e30, period, 1e8)
    rates = star.mdot_omega * np.array([1e-9, 1e-3, 0.999, 1.001, 1e4])
    radii = [pressure_balance(rate, 1e30, 1e8) for rate in rates[:3]] + [1e6, 1e6]
    np.testing.assert_allclose(star.luminosity(rates), GM * rates / radii, rtol=1e-9)
    np.testing.assert_allclose(star.accretion_rate(star.luminosity(rates)), rates, rtol=1e-12)
    assert star.luminosity(0.0) == star.accretion_rate(0.0) == 0


@pytest.mark.parametrize("period", [100.0, 2000.0, 1e4])
def test_luminosity_law_matches_mapped_draws_and_is_normalised(period):
    star = physics.Propeller(1e30, period, 1e8)
    rate_law = LogNormalRate(star.mdot_omega / 3)
    law = physics.LuminosityLaw(rate_law, star)
    draws = star.luminosity(rate_law.rvs(20000, random_state=1))
    assert stats.kstest(draws, law.cdf).pvalue > 0.01

    low, high = star.gap
    assert not np.any((draws > low) & (draws < high))
    assert law.pdf(np.sqrt(low * high)) == 0
    assert law.sf(np.sqrt(low * high)) == pytest.approx(rate_law.sf(star.mdot_omega))

    def mass(start, stop):
        log_l = np.linspace(np.log(start), np.log(stop), 20001)
        return integrate.trapezoid(law.pdf(np.exp(log_l)) * np.exp(log_l), log_l)

    assert mass(low * 1e-9, low * (1 - 1e-9)) == pytest.approx(rate_law.cdf(star.mdot_omega), abs=1e-4)
    assert mass(high * (1 + 1e-9), high * 1e7) == pytest.approx(rate_law.sf(star.mdot_omega), abs=1e-4)
