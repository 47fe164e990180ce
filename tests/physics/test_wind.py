import numpy as np
import pytest
from astropy import constants as c
from astropy import units as u
from scipy import integrate

from sfxt_infer import physics
from sfxt_infer.physics import constants

SUN = c.M_sun.cgs.value
BINARY = (3 * 86400.0, 20 * SUN)


def paper_binary(formula):
    axis = physics.semi_major_axis(*BINARY)
    return physics.Wind(axis, 1e8, physics.orbital_speed(axis, *BINARY), formula=formula)


def test_constants():
    assert c.GM_sun.cgs.value == pytest.approx(constants.G * constants.SOLAR_MASS, rel=1e-12)
    assert physics.energy_per_gram() == pytest.approx(1.85797e20, rel=1e-5)
    assert physics.capture_radius(1e8) == pytest.approx(3.716e10, rel=1e-4)


def test_viscous_time_follows_the_thin_disc():
    # Frank, King & Raine's form: 3e5 s α^(−4/5) (Ṁ/1e16 g/s)^(−3/10) (M/M☉)^(1/4) (R/1e10 cm)^(5/4).
    assert physics.viscous_time((1e-11 * u.Msun / u.yr).cgs.value, 1e10) == pytest.approx(7.5e5)
    book = 3e5 * 0.1**-0.8 * 5**-0.3 * 2**0.25 * 0.3**1.25
    assert physics.viscous_time(5e16, 3e9, 0.1, 2 * SUN) == pytest.approx(book, rel=0.01)


def test_the_earths_orbit():
    earth = (u.yr.to("s"), SUN, c.M_earth.cgs.value)
    assert physics.semi_major_axis(*earth) == pytest.approx(u.au.to("cm"), rel=1e-4)
    assert physics.orbital_speed(u.au.to("cm"), *earth) == pytest.approx(29.78e5, rel=1e-3)


def test_an_eccentric_orbit_by_integration():
    axis, pull = physics.semi_major_axis(*BINARY), constants.G * 21.4 * SUN
    start = [0.6 * axis, 0, 0, physics.orbital_speed(0.6 * axis, *BINARY)]

    def motion(_, y):
        return [*y[2:], *(-pull * y[:2] / np.hypot(*y[:2]) ** 3)]

    x, _, _, speed = integrate.solve_ivp(motion, (0, BINARY[0] / 2), start, rtol=1e-10).y[:, -1]
    assert -x == pytest.approx(1.4 * axis, rel=1e-6)
    assert -speed == pytest.approx(physics.orbital_speed(1.4 * axis, *BINARY), rel=1e-6)


def test_velocity_law_stays_positive_inside_the_donor():
    speeds = physics.wind_speed(np.array([4.0, 2.0, 0.5]), 1.5e8, 1.0, 2.0)
    np.testing.assert_allclose(speeds, [1.5e8 * 9 / 16, 1.5e8 / 4, 1.5e4])


def test_the_relative_speed_gives_1_93_times_the_papers_rate():
    ratio = paper_binary("paper").clump_density(1.0) / paper_binary("relative").clump_density(1.0)
    assert ratio == pytest.approx(1.93, abs=0.005)


@pytest.mark.parametrize("formula", ["relative", "paper"])
def test_mass_loss_is_the_flux_of_clumps_through_a_sphere(formula):
    wind, rate, mean_mass = paper_binary(formula), 0.008, 3e18
    through_sphere = 4 * np.pi * wind.separation**2 * wind.clump_density(rate) * 1e8 * mean_mass
    assert wind.mass_loss(rate * mean_mass) == pytest.approx(through_sphere)


def test_rho_and_dispersion_as_the_paper_prints_them():
    wind, loss, m0_over_tau, sigma = paper_binary("paper"), 6e19, 1e12, 4.0
    geometry, speeds = physics.capture_radius(1e8) / wind.separation, wind.orbital_speed / 1e8
    rho = (geometry / 2) ** 2 * loss / m0_over_tau * speeds * np.exp(-(sigma**2) / 2)
    dispersion = np.sqrt(2 * m0_over_tau / loss / speeds) / geometry * np.exp(3 * sigma**2 / 4)
    assert wind.rho(loss, m0_over_tau, sigma) == pytest.approx(rho)
    assert wind.dispersion(loss, m0_over_tau, sigma) == pytest.approx(dispersion)


def test_an_unknown_formula_is_refused():
    with pytest.raises(ValueError, match="'relative' or 'paper'"):
        paper_binary("bondi")
