"""The list of flares and its checks, on paths whose flares are known."""

import numpy as np
import pytest

from sfxt_infer.diagnostics.timing import checks
from sfxt_infer.diagnostics.timing.flares import Arrivals, list_flares, waiting_check
from sfxt_infer.likelihood.timing.schedule import Schedule

RNG, STEPS = np.random.default_rng(0), np.arange(1000)
SCHEDULE = Schedule(5e8 + 50 + 100.0 * STEPS, np.full(1000, 100.0), np.zeros(1000), STEPS)


def arrivals(rise):
    return Arrivals(SCHEDULE, rise, np.full(1000, 0.1), np.full(len(rise), 1000.0), np.full(len(rise), 1e14))


def test_a_flare_is_listed_once_with_the_share_of_paths_that_have_it():
    rise = np.zeros((100, 1000))
    rise[:60, 200], rise[60:, 201] = 2.0, 2.0  # sure, at a time in doubt
    rise[:40, 500], rise[:10, 700], rise[:, 800] = 0.5, 0.5, 0.2  # in doubt, unlikely, and within the noise
    flares = list_flares(arrivals(rise), "ct/s", RNG)
    assert flares["probability"].values.tolist() == [1.0, 0.4]
    assert flares["time"].values - 5e8 == pytest.approx([20040, 50000], abs=30)
    assert [flares[name].values[0] for name in ("peak", "fluence", "mass")] == [2, 2000, 2e17]
    assert flares.attrs["complete_above"] == 2
    assert list_flares(arrivals(0 * rise), "", RNG).sizes["flare"] == 0


def test_a_steady_drizzle_of_small_clumps_is_no_flare():
    rise = np.random.default_rng(1).gamma(100, 0.005, (100, 1000))  # five times a row's noise, in every bin
    rise[:, 200] += 2.0
    assert list_flares(arrivals(rise), "ct/s", RNG)["time"].values - 5e8 == pytest.approx([20000], abs=30)


def test_a_flare_that_rises_slowly_has_more_fluence_than_its_peak_suggests():
    time = np.arange(0, 2e4, 0.5)
    light = 7 * (np.exp(-time / 1000) - np.exp(-time / 300))
    known = arrivals(np.tile(light.max() * (STEPS == 200), (10, 1)))._replace(rise_over_tau=np.full(10, 0.3))
    assert list_flares(known, "ct/s", RNG)["fluence"].values == pytest.approx([0.5 * light.sum()], rel=1e-4)


@pytest.mark.parametrize(
    ("steps", "words"), [(RNG.choice(1000, 40), ""), (STEPS[::25], "regular"), (np.r_[0:100:5, 900:1000:5], "clusters")]
)
def test_waiting_times_tell_random_flares_from_others(steps, words):
    known = arrivals(np.tile(np.isin(STEPS, steps), (10, 1)).astype(float))
    check = waiting_check(known, list_flares(known, "", RNG), RNG)["waiting_times"]
    assert check.passed == (not words)
    assert words in check.failure


def test_a_slow_rise_is_named_with_its_length():
    starts, noise = np.isin(STEPS, STEPS[20::50]), RNG.normal(size=1000)
    rise = np.convolve(starts, np.ones(3))[:1000]
    (finding,) = checks.slow_rise(noise + 2 * rise, arrivals(rise[None]))
    assert finding.values["rise_s"] == pytest.approx(300, rel=0.15)
    assert not list(checks.slow_rise(noise + 4 * starts, arrivals(rise[None])))


def test_a_long_run_of_residuals_fails_and_noise_passes():
    residuals = np.random.default_rng(1).normal(size=(200, 228))
    assert np.mean([checks.residual_check(each).passed for each in residuals]) >= 0.97
    residuals[0, 100:118] = 0.5 * np.abs(residuals[0, 100:118])
    check = checks.residual_check(residuals[0])
    assert not check.passed
    assert "in a row" in check.failure
