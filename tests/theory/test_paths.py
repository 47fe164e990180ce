"""Event-by-event paths. Their law is checked for every clump law in test_every_law."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

from sfxt_infer.theory.dirac import DiracClumps
from sfxt_infer.theory.exponential import ExponentialClumps
from sfxt_infer.theory.lognormal import LogNormalClumps
from sfxt_infer.theory.look_back import LookBack
from sfxt_infer.theory.paths import sample_path, sample_stationary
from sfxt_infer.theory.shot_noise import ShotNoise


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.mark.parametrize(("rho", "sigma", "exposure"), [(0.01, 12.0, 0), (1e4, 12.0, 0), (8.0, 4.0, 86.0)])
def test_heavy_tails_are_looked_back_for_far_enough(rng, rho, sigma, exposure):
    clumps, levels, n = LogNormalClumps(sigma), np.linspace(0.01, 0.99, 50), 5000
    start = np.arange(n) * 1e9
    draws = sample_path(rng, rho, clumps, start, start + exposure)
    cdf = ShotNoise(rho, clumps, exposure=exposure).cdf(np.quantile(draws, levels))
    assert np.abs(cdf - levels).max() < 1.95 / np.sqrt(n)


def test_the_mean_of_the_clumps_left_out_is_put_back(rng):
    # Clumps of unit mass exceed a floor of e^(−2) for two decay times. Older ones hold 14% of the mean.
    past = LookBack(50.0, DiracClumps(), log_floor=-2.0, share=np.ones(4))
    assert past.draw(rng, np.full(10_000, np.inf)).mean() == pytest.approx(50, abs=0.2)


def test_a_skipped_gap_keeps_the_stationary_law_and_its_memory(rng):
    rho, gap = 20.0, 9.0
    past = LookBack.of(rho, ExponentialClumps())
    assert rho * gap > past.events
    times = np.arange(5000) * gap
    assert stats.kstest(sample_path(rng, rho, ExponentialClumps(), times, times), stats.gamma(rho).cdf).pvalue > 1e-3
    assert past.draw(rng, np.full(20_000, 1.0)).mean() == pytest.approx(rho * (1 - np.exp(-1)), abs=0.1)


def test_overlapping_and_repeated_intervals_see_one_path(rng):
    start, stop = [0, 0, 1, 1, 3, 3 - 1e-13], [1, 3, 3, 3, 3, 3 + 1e-13]
    x = sample_path(rng, 5.0, LogNormalClumps(3.0), start, stop)
    assert x[1] == pytest.approx((x[0] + 2 * x[2]) / 3, rel=1e-12)
    assert x[2] == x[3]
    assert x[4] == pytest.approx(x[5], rel=1e-9)


def test_a_path_decays_exactly_between_clumps(rng):
    times = np.arange(50_000) * 0.01
    x = sample_path(rng, 0.5, DiracClumps(), times, times)
    jumps = x[1:] - x[:-1] * np.exp(-0.01)
    assert np.all((np.abs(jumps) < 1e-11) | (jumps > 0.99))
    assert np.round(jumps).sum() == pytest.approx(250, abs=50)


def test_the_barrier_acts_before_the_average(rng):
    # The mean of X where X > b is ρ Q(ρ + 1, b), whatever the exposure.
    expected = 2 * stats.gamma.sf(3.0, 3)
    for exposure in (0.0, 10.0):
        draws = sample_stationary(rng, 2.0, ExponentialClumps(), 20_000, exposure=exposure, barrier=3.0)
        assert draws.mean() == pytest.approx(expected, abs=4 * draws.std() / np.sqrt(draws.size))
    assert np.any((draws > 0) & (draws < 3))


def test_memory_stays_flat_over_a_long_interval(rng):
    tracemalloc.start()
    mean = sample_path(rng, 1e4, DiracClumps(), [0.0], [300.0])[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert mean == pytest.approx(1e4, abs=25)
    assert peak < 20e6  # the 3 million arrival times alone would take 24 MB


def test_no_intervals_give_no_values(rng):
    assert sample_path(rng, 1.0, DiracClumps(), [], []).shape == (0,)
    assert sample_stationary(rng, 1.0, DiracClumps(), 0, exposure=1.0).shape == (0,)


@pytest.mark.parametrize(
    ("rho", "start", "stop", "barrier", "message"),
    [
        (1.0, 1.0, 0.0, 0.0, "stop before"),
        (1.0, np.nan, 1.0, 0.0, "finite"),
        (-1.0, 0.0, 1.0, 0.0, "rho must be"),
        (1.0, 0.0, 1.0, -1.0, "barrier must be"),
        (1e4, 0.0, 1e9, 0.0, "units of tau"),
    ],
)
def test_bad_input_is_refused(rng, rho, start, stop, barrier, message):
    with pytest.raises(ValueError, match=message):
        sample_path(rng, rho, DiracClumps(), start, stop, barrier=barrier)
