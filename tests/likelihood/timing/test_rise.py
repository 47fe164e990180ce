"""Simulated flares with a rise, against a fine time step and against Campbell's theorem."""

import numpy as np
import pytest
from scipy import signal

import sfxt_infer as sx
from sfxt_infer.theory.paths import sample_path

CLUMPS = sx.LogNormalClumps(0.5)


@pytest.mark.parametrize("spacing", [0.7, 1e3], ids=["one stretch", "after long gaps"])
def test_the_rise_keeps_the_mean_and_lowers_the_variance(spacing):
    time = spacing * np.arange(20000)
    level = sample_path(np.random.default_rng(0), 3.0, CLUMPS, time, time, rise=0.4)
    assert level.mean() == pytest.approx(3 * np.exp(0.125), rel=0.015)
    assert level.var() == pytest.approx(3 * np.exp(0.5) / 2 / 1.4, rel=0.05)


def test_the_barrier_cuts_the_light_and_not_the_reservoir():
    rng, step = np.random.default_rng(1), 0.004
    arrivals = rng.lognormal(0, 0.5, 2_500_000) * (rng.random(2_500_000) < 3 * step)
    slow, fast = (signal.lfilter([1], [1, -np.exp(-step / time)], arrivals) for time in (1, 0.4))
    light = (slow - fast) / 0.6
    expected = (light * (light > 3)).reshape(-1, 125).mean(1)
    edges = 0.5 * np.arange(20001)
    found = sample_path(rng, 3.0, CLUMPS, edges[:-1], edges[1:], barrier=3.0, rise=0.4)
    assert found.mean() == pytest.approx(expected.mean(), rel=0.04)
    for part in (lambda x: x == 0, lambda x: (x > 0) & (x < 3)):
        assert part(found).mean() == pytest.approx(part(expected).mean(), abs=0.02)


def test_simulate_takes_a_rise_up_to_tau():
    law, rows = sx.ShotNoise(2.0, CLUMPS, 100.0), {"time": 50.0 * np.arange(400), "exposure": 50.0, "tau": 1000.0}
    sudden, slow = (np.diff(sx.simulate(law, **rows, rise=rise).value).max() for rise in (None, 1000.0))
    assert slow < sudden / 4
    for wrong in (1001.0, -5.0):
        with pytest.raises(sx.InputError, match="rise"):
            sx.simulate(law, **rows, rise=wrong)
