import jax
import numpy as np
import pytest

from sfxt_infer.data.light_curve import Noise, from_columns
from sfxt_infer.errors import InputError
from sfxt_infer.likelihood.timing.data import prepare
from sfxt_infer.likelihood.timing.schedule import classify, make_schedule

COUNTS = np.array([3, 5, 4])


@pytest.mark.parametrize(
    ("time", "changes", "message"),
    [
        ([0, np.nan, 200], {}, "1 of 3 have none"),
        ([5, 5, 5], {}, "two or more times"),
        ([0, 100, 200], {"threshold": 0.01}, "threshold"),
        ([0, 100, 200], {"area": np.array([1.0, 0.0, 1.0])}, "time 100 s"),
        ([0, 100, 200], {"noise": np.full(3, Noise.EXACT), "value": np.zeros(3)}, "above zero"),
    ],
)
def test_unusable_curves_are_refused(make_curve, time, changes, message):
    with pytest.raises(InputError, match=message):
        prepare(make_curve(time, 100.0, COUNTS, **changes))


def test_similar_curves_share_their_shapes(make_curve):
    rng = np.random.default_rng(0)
    curves = [make_curve(100.0 * np.arange(n), 100.0, rng.poisson(n / 60, n)) for n in (700, 1000)]
    first, second = (jax.tree.map(np.shape, prepare(curve)) for curve in curves)
    assert first == second


def test_schedule_joins_repeats_trims_overlaps_and_keeps_gaps(make_curve):
    time, exposure = [0, 0, 80, 180.5, 1000], np.array([100, 100, 100, 100, 10.0])
    schedule = make_schedule(make_curve(time, 100.0, np.ones(5), exposure=exposure))
    np.testing.assert_allclose(schedule.length, [90, 90.25, 100.25, 20])
    np.testing.assert_allclose(schedule.stop, [40, 130.25, 230.5, 1010])
    np.testing.assert_allclose(schedule.gap[1:], [0, 0, 759.5])
    assert schedule.bin_of_row.tolist() == [0, 0, 1, 2, 3]


def test_any_spacings_fall_into_a_few_kinds_that_keep_the_total():
    gap, length = np.random.default_rng(0).lognormal([[6], [4]], [[1], [0.3]], (2, 2000))
    means, kind = classify(gap, length, 0 * gap, 256)
    assert means.shape[1] <= 256
    assert means[:, kind].sum(1) == pytest.approx([gap.sum(), length.sum()])
    assert np.abs(np.log(means[:, kind].sum(0) / (gap + length))).max() < 0.25


def _bright(counts=3000, row=None):
    seen, exposure = np.round(counts * np.random.default_rng(0).lognormal(0, 0.15, 300)), np.full(300, 100.0)
    if row:
        seen[100], exposure[100] = row
    return from_columns(time=100.0 * np.arange(300), width=100.0, counts=seen, exposure=exposure)


@pytest.mark.parametrize("row", [(0, 0.001), (1, 0.01), (1, 100.0)], ids=["empty sliver", "sliver", "dropout"])
def test_one_nearly_empty_bin_does_not_coarsen_the_classes_of_clumps(row):
    assert prepare(_bright(row=row)).log_reach == pytest.approx(prepare(_bright()).log_reach, abs=0.05)


def test_a_short_row_that_is_surely_bright_is_within_reach():
    data = prepare(_bright(row=(40, 0.01)))
    assert data.unit * np.exp(data.log_reach) > 4000
