import numpy as np
import pytest
from scipy import stats

import sfxt_infer as sx
from sfxt_infer.io.config.source_file import read_source
from sfxt_infer.model.orbit import wind_by_phase
from sfxt_infer.results.derived.labels import LABELS
from sfxt_infer.results.derived.quantities import Barrier, Law, Observed, derive
from sfxt_infer.theory.exponential import ExponentialClumps
from sfxt_infer.theory.power_law import PowerLawClumps

N = 4
GM = 1.4 * 1.3271244e26
ERG_PER_GRAM = GM / 1e6
BINARY = {"orbital_period": "3 d", "donor_mass": "20 Msun", "wind_speed": "1000 km/s", "spin_period": "100 s"}
LEVELS = stats.lognorm(1.5, scale=2e35)  # stands for the stationary law, which derive only looks up


def run(given=None, draws=None, **changes):
    """The paper's fit of IGR J17544−2619, as four equal draws."""
    source = read_source(given or {})
    values = {name: np.full(N, prior.centre) for name, prior in source.with_defaults().items()}
    arguments = {
        "rho": np.full(N, 8.0),
        "scale": np.full(N, 1e12 * ERG_PER_GRAM),
        "barrier": None,
        "tau": None,
        "clumps": sx.LogNormalClumps(np.full(N, 4.0)),
        "values": values | (draws or {}),
        "unit": "erg/s",
        "faintest": 3.9e33,
        "brightest": 2.7e36,
        "barrier_is_limit": False,
        "barrier_may_be_detection_limit": False,
        "daily_means": False,
        "sf": LEVELS.sf,
        "quantile": lambda q: np.full(N, LEVELS.ppf(q)),
    }
    a = arguments | changes
    law = Law(a["rho"], a["scale"], a["clumps"], a["sf"], a["quantile"])
    barrier = (
        None
        if a["barrier"] is None
        else Barrier(a["barrier"], a["barrier_is_limit"], a["barrier_may_be_detection_limit"])
    )
    observed = Observed(a["unit"], a["faintest"], a["brightest"], a["daily_means"])
    inputs = a["values"] | ({} if a["tau"] is None else {"tau": a["tau"]})
    return derive(law, observed, source, inputs, barrier, tau_is_fitted=a["tau"] is not None)


def said(derived, code):
    return " ".join(finding.text for finding in derived.findings if finding.code == code)


def assert_values(derived, rel=1e-6, **expected):
    for name, value in expected.items():
        np.testing.assert_allclose(derived.values[name], value, rtol=rel, err_msg=name)


def test_the_papers_fit_with_nothing_else_known():
    derived = run()
    assert_values(derived, clump_rate=0.008, median_clump_mass=1e15, duty_cycle=LEVELS.sf(1e35))
    assert_values(derived, rel=0.01, mean_clump_mass=3.0e18, mean_accretion_rate=2.4e16)
    assert_values(derived, luminosity_dispersion=np.exp(8) / 4, dynamic_range=np.exp(3 * 2.3263479))
    assert "capture_radius" not in derived.values and "wind_speed" in said(derived, "missing_input")
    assert derived.assumed["tau"] == "1000 s, log_sd 1" and "1000 s" in said(derived, "tau_assumed")
    assert {"assumes τ ≈ 1000 s", "band-limited"} <= set(derived.flags["mean_clump_mass"])
    assert not any("upper bound" in finding.text for finding in derived.findings)
    assert "band-limited" not in derived.flags["clump_rate"]
    assert "assumes τ ≈ 1000 s" not in derived.flags["mean_accretion_rate"]


def test_given_inputs_are_not_called_assumed_and_a_fitted_tau_wins():
    derived = run({"tau": "500 s", "bolometric_correction": 2}, tau=np.array([100.0, 200, 400, 800]))
    assert_values(derived, clump_rate=[0.08, 0.04, 0.02, 0.01], median_clump_mass=[2e14, 4e14, 8e14, 16e14])
    assert_values(derived, duty_cycle=LEVELS.sf(5e34))
    assert not {"tau", "bolometric_correction"} & set(derived.assumed)


def test_the_wind_by_hand():
    axis = (21.4 / 1.4 * GM * (259200 / (2 * np.pi)) ** 2) ** (1 / 3)
    speed = np.hypot(1e8, 2 * np.pi * axis / 259200)
    radius = 2 * GM / speed**2
    density = 0.008 / (np.pi * radius**2 * speed)
    derived = run(BINARY)
    assert_values(derived, capture_radius=radius, clump_density=density, encounter_path=speed / 0.008)
    assert_values(derived, wind_mass_loss=4 * np.pi * axis**2 * density * 1e8 * 1e15 * np.exp(8))
    paper = run(BINARY | {"wind_formula": "paper"})
    assert_values(paper, rel=0.003, capture_radius=3.716e10, clump_density=1.93 * density)


def test_an_eccentric_orbit_gives_both_ends():
    assert "capture_radius_periastron" not in run(BINARY | {"eccentricity": 0.2}).values
    derived = run(BINARY | {"eccentricity": 0.5}, barrier=np.full(N, 1e33))
    circular = (2 * np.pi * 21.4 / 1.4 * GM / 259200) ** (2 / 3)
    assert_values(
        derived,
        capture_radius_periastron=2 * GM / (1e16 + 3 * circular),
        capture_radius_apastron=2 * GM / (1e16 + circular / 3),
    )
    inputs = {name: prior.centre for name, prior in read_source(BINARY | {"eccentricity": 0.5}).with_defaults().items()}
    wind = wind_by_phase(inputs, "relative", np.arange(500) / 500)
    loss = 8e12 * np.exp(8) / wind.captured_fraction.mean()
    axis = (wind.separation.min() + wind.separation.max()) / 2
    assert_values(derived, 1e-3, wind_mass_loss=loss, clump_density=loss / (4 * np.pi * axis**2 * 1e23 * np.exp(8)))
    assert_values(
        derived, 1e-3, capture_radius=wind.capture_radius.mean(), encounter_path=wind.flow_speed.mean() / 0.008
    )
    assert "orbital modulation" in said(derived, "eccentric")
    assert list(derived.values) == [name for name in LABELS if name in derived.values] == list(derived.flags)
    assert sum(name.endswith(("_periastron", "_apastron")) for name in derived.values) == 8


def test_shares_match_simulated_clumps():
    peaks = 1e34 * np.random.default_rng(1).lognormal(0, 1, 1_000_000)
    clumps = sx.LogNormalClumps(np.full(N, 1.0))
    derived = run(clumps=clumps, scale=np.full(N, 1e34), faintest=1.2e34, brightest=2e34)
    bright, outside = peaks > 2e34, (peaks > 2e34) | (peaks < 1.2e34)
    expected = {
        "clump_rate": outside.mean(),
        "detectable_clump_rate": bright.sum() / (peaks > 1.2e34).sum(),
        "mean_clump_mass": np.average(outside, weights=peaks),
        "mean_accretion_rate": np.average(bright, weights=peaks),
        "luminosity_dispersion": np.average(bright, weights=peaks**2),
    }
    for name, share in expected.items():
        assert derived.extrapolated_share[name] == pytest.approx(share, abs=0.004)
    assert "extrapolated: 62% of the mass is in clumps brighter" in derived.flags["mean_accretion_rate"][-1]
    assert_values(derived, rel=0.005, detectable_clump_rate=0.008 * np.mean(peaks > 1.2e34))


def test_a_steady_source_has_a_measured_mean_but_unseen_clumps():
    clumps = sx.LogNormalClumps(np.full(N, 0.5))
    derived = run(BINARY, clumps=clumps, rho=np.full(N, 100.0), scale=np.full(N, 1e34), faintest=8e35)
    assert not any("extrapolated" in flag for flag in derived.flags["wind_mass_loss"])
    assert any("over 99.9% of the clumps are fainter" in flag for flag in derived.flags["clump_density"])


@pytest.mark.parametrize(
    ("clumps", "median", "mean"),
    [(ExponentialClumps(), np.log(2), 1), (PowerLawClumps(np.full(N, 2.0), np.full(N, 9.0)), 1.8, 2.4718776)],
)
def test_m0_is_not_the_median_of_other_laws(clumps, median, mean):
    assert_values(run(clumps=clumps), median_clump_mass=1e15 * median, mean_clump_mass=1e15 * mean)


@pytest.mark.parametrize(("period", "mdot_omega"), [(100, 1.834e13), (10000, 6.234e7)])
def test_the_field_in_both_regimes(period, mdot_omega):
    given = {"spin_period": period, "wind_speed": "1000 km/s"}
    derived = run(given, barrier=np.full(N, mdot_omega * ERG_PER_GRAM), barrier_is_limit=True)
    assert_values(derived, rel=2e-4, magnetic_moment=1e30, magnetic_field=1e12)
    assert_values(derived, rel=2e-4, alfven_radius=(1e120 / (2 * GM * (2e35 / ERG_PER_GRAM) ** 2)) ** (1 / 7))
    assert derived.limits == dict.fromkeys(("alfven_radius", "magnetic_moment", "magnetic_field"), "upper")


def test_without_a_wind_speed_only_a_fast_spin_gives_a_field():
    barrier = np.full(N, 1.834e13 * ERG_PER_GRAM)
    fast = run({"spin_period": 100}, barrier=barrier, barrier_may_be_detection_limit=True)
    assert_values(fast, rel=2e-4, magnetic_field=1e12)
    assert "the barrier may be the detection limit" in fast.flags["magnetic_field"] and not fast.limits
    slow = run({"spin_period": 10000}, barrier=barrier)
    assert "magnetic_field" not in slow.values and "so slow a spin" in said(slow, "missing_input")


def test_the_duty_cycle_allows_for_the_barrier():
    derived = run(barrier=np.array([1e33, 1e34, 3e35, 1e36]))
    assert_values(derived, duty_cycle=LEVELS.sf([1e35, 1e35, 3e35, 1e36]))
    unseen = run({"duty_threshold": "1e37 erg/s"})
    assert unseen.extrapolated_share["duty_cycle"] == 1


def test_count_rates_carry_each_draws_distance():
    counts = {"unit": "ct/s", "scale": np.full(N, 0.01), "faintest": 0.005, "brightest": 30.0}
    bare = run(**counts)
    assert "mean_clump_mass" not in bare.values and "counts_to_flux" in said(bare, "no_luminosity")
    assert_values(bare, detectable_clump_rate=0.004)  # the median clump gives ten counts

    given = {
        "distance": "2 kpc",
        "counts_to_flux": "2e-10 erg/(cm2 ct)",
        "detectable_fluence": "2e-9 erg/cm2",
    }
    distance = np.array([1, 2, 3, 4]) * 3e21
    derived = run(given, {"distance": distance}, **counts)
    assert_values(derived, median_clump_mass=4 * np.pi * distance**2 * 2e-9 / ERG_PER_GRAM)
    assert_values(derived, detectable_clump_rate=0.004)
    assert "was not used" in said(run({"detectable_fluence": "1e35 erg"}, **counts), "unused")


def test_daily_means_give_no_clumps():
    derived = run(BINARY, daily_means=True)
    assert not [name for name in derived.values if "clump" in name or "encounter" in name]
    assert "from daily means" in derived.flags["wind_mass_loss"] and "tau" not in derived.assumed


def test_extreme_draws_stay_finite():
    law = {"terminal_wind_speed": "1500 km/s", "donor_radius": "15 Rsun", "beta": 1, "eccentricity": 0.3}
    derived = run(
        {name: value for name, value in (BINARY | law).items() if name != "wind_speed"},
        {"donor_radius": np.array([1e12, 1e12, 1e12, 3e12])},
        rho=np.array([1e-3, 1e4, 1e-3, 1e4]),
        scale=np.array([1e-26, 1e-26, 1e60, 1e60]),
        clumps=sx.LogNormalClumps(np.array([12, 0.25, 0.25, 12])),
        barrier=np.full(N, 1e31),
        faintest=0.0,
        brightest=np.inf,
        quantile=lambda q: np.full(N, 1e35 * (q > 0.9)),
    )
    assert all(np.isfinite(draws).all() for draws in derived.values.values())
    assert all(0 <= share <= 1 for share in derived.extrapolated_share.values())
    assert "at or inside the donor in 25% of draws" in derived.flags["wind_mass_loss"]


def test_the_eddington_limit():
    limit = 4 * np.pi * GM * 1.67262e-24 * 2.99792e10 / 6.65246e-25
    assert not said(run(brightest=0.99 * limit), "eddington")
    assert "reach up to 1.01 times" in said(run(brightest=1.01 * limit), "eddington")
    assert "reach up to 2 times" in said(run({"bolometric_correction": 4}, brightest=limit / 2), "eddington")
    assert "mean accretion rate is" in said(run(clumps=sx.LogNormalClumps(np.full(N, 6.0))), "eddington")
