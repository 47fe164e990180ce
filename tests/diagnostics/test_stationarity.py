"""The searches for periods and slow changes, on synthetic curves whose cause is known."""

import os
from pathlib import Path

import numpy as np
import pytest
from scipy import signal, stats

import sfxt_infer as sx
from sfxt_infer.api import state_problem
from sfxt_infer.data.light_curve import from_columns
from sfxt_infer.data.stationarity.eclipses import eclipse_at
from sfxt_infer.data.stationarity.periods import Band
from sfxt_infer.data.stationarity.red_noise import RedNoise, deviances
from sfxt_infer.data.stationarity.series import Series, shares_below
from sfxt_infer.diagnostics.stationarity import if_steady
from sfxt_infer.io.config.source_file import read_source
from sfxt_infer.io.reader import apply_source, read

DAY, PERIOD = 86400.0, 4.57
ORBIT = {"orbital_period": f"{PERIOD} d"}


def curve_of(shape=np.ones_like, days=None, seed=0, scatter=0.4):
    rng = np.random.default_rng(seed)
    days = np.sort(rng.uniform(0, 150, 125)) if days is None else days
    return from_columns(shape(days) * rng.lognormal(0, scatter, days.size), time=days * DAY, mjd_zero=58000.0)


def alerts(curve, source=None, **options):
    return {each.code: each for each in if_steady(curve, read_source(source or {}), **options) if each.level == "alert"}


def wave(days):
    return 1 + 0.6 * np.cos(2 * np.pi * days / PERIOD)


def eclipsed(days):
    return np.where(np.abs((days / PERIOD - 0.3 + 0.5) % 1 - 0.5) < 0.075, 0.01, 1.0)


def test_the_deviance_is_that_of_a_dense_gaussian():
    rng = np.random.default_rng(1)
    series, column = Series(np.sort(rng.uniform(0, 50, 40)), rng.normal(size=40)), rng.normal(size=(40, 1))
    covariance = 0.3 * np.eye(40) + 0.7 * np.exp(-np.abs(series.time - series.time[:, None]) / 2.0)
    root = np.linalg.cholesky(covariance)
    design, score = np.linalg.solve(root, np.c_[np.ones(40), column]), np.linalg.solve(root, series.value)
    misfits = [np.linalg.lstsq(design[:, :count], score)[1][0] for count in (1, 2)]
    expected = 40 * np.log(misfits) + np.linalg.slogdet(covariance)[1]
    np.testing.assert_allclose(deviances(series, column, RedNoise(2.0, 0.7)), expected, atol=1e-3)


def test_the_transform_is_the_direct_sum():
    rng = np.random.default_rng(2)
    series = Series(np.sort(rng.uniform(0, 100, 200)), rng.normal(size=200))
    band = Band.of(series, 1.0)
    rate, sums = band.transform(series.value)
    exact = np.exp(2j * np.pi * rate[:, None] * band.time) @ series.value
    np.testing.assert_allclose(sums, exact, atol=1e-9)


def test_upper_limits_are_ranked_by_kaplan_and_meier():
    rng = np.random.default_rng(3)
    level, limit = rng.lognormal(0, 1, 80), rng.lognormal(0, 1, 80)
    curve = from_columns(np.maximum(level, limit), time=np.arange(80.0), limit=level < limit)
    law = stats.ecdf(stats.CensoredData.right_censored(-curve.value, curve.limit)).sf
    below, through = law.evaluate(-curve.value), law.evaluate(-curve.value - 1e-12)
    np.testing.assert_allclose(shares_below(curve), np.where(curve.limit, below, below + through) / 2)


def test_steady_sources_are_left_alone():
    def red(seed):
        noise = signal.lfilter([1], [1, -0.9], np.random.default_rng(seed).normal(size=600))
        return from_columns(np.exp(noise / 2), time=5000.0 * np.arange(600))

    found = [alerts(curve_of(seed=seed), ORBIT) for seed in range(12)]
    found += [alerts(red(seed), ORBIT | {"tau": 5e4}) for seed in range(12)]
    assert sum(map(bool, found)) <= 1


def test_a_change_of_sensitivity_is_not_a_change_in_the_source():
    rng, days = np.random.default_rng(4), np.arange(1000.0)
    level = rng.lognormal(0, 1.5, 1000)
    limit, error = np.where(days < 500, 3.0, 0.3), np.exp(np.cos(2 * np.pi * days / 365.25))
    exposure = np.where(days < 500, 300.0, 6000.0)
    assert not alerts(from_columns(np.maximum(level, limit), time=days * DAY, limit=level < limit))
    assert not alerts(from_columns(level + error * rng.normal(size=1000), time=days * DAY, error=error))
    assert not alerts(from_columns(counts=rng.poisson(level * exposure / 1000), time=days * DAY, exposure=exposure))


def test_a_wave_is_named_as_given_or_as_found():
    curve = curve_of(wave)
    assert list(alerts(curve, ORBIT)) == list(alerts(curve, {"modulation_period": f"{PERIOD} d"})) == ["orbit"]
    for source in (ORBIT, {}):
        problem = state_problem(curve, source=source)
        assert list(problem.components) == ["orbit"]
        assert problem.priors["folding_period"].a == pytest.approx(PERIOD * DAY, rel=0.005)
    (found,) = alerts(curve).values()
    assert found.code == "period"
    assert found.values["period_d"] == pytest.approx(PERIOD, rel=0.005)
    assert f'modulation_period = "{found.values["period_d"]} d"' in found.text
    assert "check the digits" in alerts(curve, {"orbital_period": "4.46 d"})["period"].text


def test_the_period_is_not_its_stronger_harmonic():
    def two_peaks(days):
        return np.exp(0.25 * np.cos(2 * np.pi * days / 11.3) + 0.5 * np.cos(4 * np.pi * days / 11.3))

    assert alerts(curve_of(two_peaks, np.arange(600.0)))["period"].values["period_d"] == pytest.approx(11.3, rel=0.002)


def test_even_sampling_admits_its_aliases():
    found = alerts(curve_of(wave, 3.0 * np.arange(150)))["period"]
    assert found.values["alias_d"] == pytest.approx(PERIOD, rel=0.005)


def test_the_year_is_suspect_and_hides_no_other_period():
    curve = curve_of(lambda days: np.exp(0.2 * np.cos(days / 58.13)) * wave(days) ** 0.12, np.arange(4000.0))
    found = {
        round(each.values["period_d"]): each for each in if_steady(curve, read_source({})) if each.code == "period"
    }
    assert set(found) == {365, 5}
    assert "close to a year" in found[365].text


@pytest.mark.parametrize("source", [ORBIT, {}])
def test_the_proposed_ephemeris_removes_the_eclipses_and_little_else(source):
    curve = curve_of(eclipsed, scatter=1.0)
    values = alerts(curve, source)["eclipse"].values
    proposed = {
        "orbital_period": f"{values['period_d']} d",
        "eclipse_epoch": values["epoch_mjd"],
        "eclipse_duration": f"{values['duration_d']} d",
    }
    kept = apply_source(curve, read_source(proposed))
    assert np.all(eclipsed(kept.time / DAY) == 1)
    assert len(kept) > 0.9 * np.sum(eclipsed(curve.time / DAY) == 1)
    assert not alerts(kept, proposed)


def test_a_trend_an_outburst_and_long_memory_are_told_apart():
    def first(curve):
        return if_steady(curve, read_source({}))[0]

    assert "fades" in first(curve_of(lambda days: 4 ** (-days / 150))).text
    outburst = first(curve_of(lambda days: np.where(np.abs(days - 60) < 8, 20, 1))).values
    assert (outburst["start_mjd"], outburst["end_mjd"]) == pytest.approx((58052, 58068), abs=4)
    slow = signal.lfilter([1], [1, -0.6], np.random.default_rng(5).normal(size=400))
    curve = from_columns(np.exp(slow), time=DAY * np.arange(400))
    assert alerts(curve)["not_stationary"].values["correlation"] == pytest.approx(0.58, abs=0.1)
    assert not alerts(curve, tau=2 * DAY)


@pytest.mark.parametrize(
    "time",
    [np.full(30, np.nan), np.zeros(30), np.arange(30.0), np.repeat([0, 1e7], 15), np.geomspace(1, 1e12, 30), [0, 1]],
)
def test_odd_sampling_raises_nothing(time):
    for value in (np.ones(len(time)), np.random.default_rng(6).lognormal(size=len(time)), np.eye(len(time))[0]):
        assert not alerts(from_columns(value, time=time), ORBIT)


PUBLISHED = Path(os.environ.get("SFXT_INFER_REAL_DATA", "absent"))
BAT = {
    "GX301-2": 41.498,
    "OAO1657-415": 10.44,
    "4U1538-522": 3.72831,
    "4U1907+097": 8.3753,
    "4U1909+07": 4.4007,
    "1E1145.1-6141": 14.365,
    "XTEJ1855-026": 6.067,
}


@pytest.mark.skipif(not PUBLISHED.is_dir(), reason="SFXT_INFER_REAL_DATA names no folder of published light curves")
def test_published_sources():
    for name, period in BAT.items():
        found = alerts(read(PUBLISHED / f"sghmxb-bat-daily/{name}_bat.txt", daily_means=True))
        assert found["period"].values["period_d"] == pytest.approx(period, rel=0.002), name
        assert "eclipse" in found or name != "OAO1657-415"
    ulx = alerts(read(PUBLISHED / "fmt-xrt-pccurve-chandra/M51_ULX7_lc_AVA.qdp"))
    assert ulx["period"].values["period_d"] == pytest.approx(39, rel=0.02)
    assert ulx["not_stationary"].values["lag_d"] == pytest.approx(3, rel=0.1)
    assert list(alerts(read(PUBLISHED / "fmt-xrt-pccurve-chandra/SMC_X-2_2015_outburst.dat"))) == ["not_stationary"]
    assert "orbit" in alerts(read(PUBLISHED / "hmxb-xrt-ferrigno/IGR_J16393-4643.txt"), {"orbital_period": "4.238 d"})


def test_a_few_faint_visits_of_many_rows_are_no_eclipse():
    law, period = sx.ShotNoise(6.0, sx.LogNormalClumps(2.0), 0.02), 4.57 * DAY

    def is_eclipsed(seed, **effects):
        time = np.unique(DAY * np.random.default_rng(seed).uniform(0, 100, (80, 1)) + 100 * np.arange(5))
        source = {"orbital_period": period}
        curve = sx.simulate(law, time=time, exposure=100.0, tau=1000.0, source=source, seed=seed, **effects)
        return eclipse_at(curve, period, exact=True) is not None

    assert not any(is_eclipsed(seed, rate_amplitude=0.4, level_amplitude=0.4) for seed in range(30))
    assert is_eclipsed(0, eclipse_fraction=0.17, eclipse_depth=0.95)
