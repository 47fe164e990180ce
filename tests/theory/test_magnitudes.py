"""Laws given astropy quantities. Exponential clumps give a gamma law, so SciPy is the reference."""

import astropy.units as u
import jax
import numpy as np
import pytest
from astropy.table import Column
from scipy import stats

import sfxt_infer as sx

CLUMPS, GAMMA = sx.ExponentialClumps(), stats.gamma(2, scale=1e36)


@pytest.mark.filterwarnings("ignore:scale is converted")
@pytest.mark.parametrize("scale", [1e36, 1e36 * u.erg / u.s, 1e29 * u.W])
@pytest.mark.parametrize("value", [3e36, 3e36 * u.erg / u.s, 3e29 * u.W, Column(3e29, unit="W")])
def test_a_level_is_the_same_in_any_unit(scale, value):
    law = jax.tree.map(lambda leaf: leaf, sx.ShotNoise(2.0, CLUMPS, scale))
    assert law.sf(value) == pytest.approx(GAMMA.sf(3e36))
    assert law.log_prob(value) == pytest.approx(GAMMA.logpdf(3e36))
    assert law.after(50.0, value).cdf(value) == pytest.approx(GAMMA.cdf(3e36))
    assert law.after(1.0, value).atom == pytest.approx(3e36 / np.e)
    path = law.sample_path(0, np.arange(50.0), barrier=value)
    assert path[path > 0].min() >= 3e36


def test_a_converted_scale_is_announced_and_other_units_stay():
    with pytest.warns(UserWarning, match="plain levels are in erg/s"):
        assert sx.ShotNoise(2.0, CLUMPS, 1e29 * u.W).mean == pytest.approx(2e36)
    assert sx.ShotNoise(2.0, CLUMPS, 1 * u.mJy).sf(0.003 * u.Jy) == pytest.approx(GAMMA.sf(3e36))


@pytest.mark.parametrize(
    "use",
    [
        lambda law: law.sf(1 * u.ct / u.s),
        lambda law: law.autocovariance(100 * u.s),
        lambda law: law.spectrum(1 * u.Hz),
        lambda law: law.after(100 * u.s, 1.0),
        lambda law: law.sample_path(0, [0, 1] * u.ks),
        lambda law: sx.ShotNoise(2 / u.s, CLUMPS),
        lambda law: sx.ShotNoise(2, CLUMPS, exposure=100 * u.s),
        lambda law: sx.ShotNoise(2, CLUMPS).sf(1 * u.mJy),
    ],
)
def test_a_unit_that_cannot_be_meant_is_refused(use):
    with pytest.raises(ValueError, match="is in "):
        use(sx.ShotNoise(2.0, CLUMPS, 1e36 * u.erg / u.s))


def test_simulate_converts_times_and_levels():
    law, time = sx.ShotNoise(2.0, CLUMPS), np.arange(50.0)
    plain = sx.simulate(law, time=1e3 * time, exposure=120, tau=2e3, barrier=0.5, background=0.1)
    rate = u.ct / u.ks
    given = sx.simulate(
        law, time=time * u.ks, exposure=2 * u.min, tau=2 * u.ks, barrier=500 * rate, background=100 * rate
    )
    assert np.array_equal(given.counts, plain.counts)
