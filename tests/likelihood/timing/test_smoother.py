import numpy as np
import pytest
from scipy import stats

from sfxt_infer import LogNormalClumps
from sfxt_infer.data.light_curve import Noise
from sfxt_infer.data.simulation import damped_walk
from sfxt_infer.likelihood.timing.data import prepare
from sfxt_infer.likelihood.timing.filter import Emission
from sfxt_infer.likelihood.timing.flares import Flaring
from sfxt_infer.likelihood.timing.smoother import residuals, run_filter, sample_paths
from sfxt_infer.theory.paths import sample_path


@pytest.mark.parametrize(("rise", "width"), [(1e-3, 1e-6), (250.0, 0.5)], ids=["plain", "rise and wander"])
def test_paths_and_residuals_are_calibrated(make_curve, rise, width):
    rng, clumps = np.random.default_rng(0), LogNormalClumps(1.5)
    time = 100.0 * np.flatnonzero(np.arange(1400) % 35 < 25)
    rate = 0.008 * sample_path(rng, 8.0, clumps, (time - 50) / 1000, (time + 50) / 1000, rise=rise / 1000)
    rate *= np.exp(width * damped_walk(rng, np.diff(time) / 1e4))
    mixed = {
        "noise": np.where(np.arange(1000) % 5, Noise.POISSON, Noise.GAUSSIAN),
        "value": rng.normal(rate, 0.04),
        "error": np.full(1000, 0.04),
    }
    data = prepare(make_curve(time, 100.0, rng.poisson(100 * rate), **mixed))

    source = Flaring(8.0, clumps, 0.008, 1000.0, rise, (width, 1e4))
    right = run_filter(data, source, Emission())
    (level, added), residual = sample_paths(right, 200, rng), residuals(right, rng)
    low, median, high = np.quantile(level, [0.05, 0.5, 0.95], axis=0)
    assert 0.86 < np.mean((low < rate) & (rate < high)) < 0.95
    assert np.std((median - rate) / np.sqrt(rate / 100)) < 0.7
    assert stats.kstest(residual, "norm").pvalue > 0.01
    assert abs(np.corrcoef(residual[1:], residual[:-1])[0, 1]) < 0.1
    # What the clumps bring in is what shines, with a rise or without.
    touching = np.diff(time, prepend=-1e9) == 100
    assert added[:, touching].mean() / -np.expm1(-0.1) == pytest.approx(rate.mean(), rel=0.1)

    too_fast = residuals(run_filter(data, source._replace(tau=150.0, rise=1e-3, wander=(1e-6, 1e4)), Emission()), rng)
    assert np.corrcoef(too_fast[1:], too_fast[:-1])[0, 1] > 0.15
