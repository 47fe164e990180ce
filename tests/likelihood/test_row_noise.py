"""Each row's likelihood and cumulative probability, against sums, quadrature and simulation."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

from sfxt_infer.data.light_curve import Noise, from_columns
from sfxt_infer.data.simulation import measure
from sfxt_infer.data.statistics.noise import with_background
from sfxt_infer.likelihood.snapshots.merging import merge_rows
from sfxt_infer.likelihood.snapshots.row_noise import recorded_probability, row_cumulative, row_likelihoods
from sfxt_infer.likelihood.timing.data import prepare
from sfxt_infer.likelihood.timing.noise import lesson

EDGES = np.array([0, 1e-6, 0.3, 1, 2.5, 4, 9])
# Gauss–Legendre points within each closed cell.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(60)
WITHIN = EDGES[:-1, None] + np.diff(EDGES)[:, None] * (_NODES + 1) / 2


def cell_means(function):
    return np.append(function(WITHIN) @ _WEIGHTS / 2, 0.0)


def counts_law(law, counts, source, mean, variance):
    """The source's Poisson counts, convolved with the negative binomial of a gamma background."""
    from_background = np.arange(counts + 1)
    weights = stats.nbinom.pmf(from_background, mean**2 / variance, mean / (mean + variance))
    return law(counts - from_background, np.asarray(source)[..., None]) @ weights


@pytest.mark.parametrize(("counts", "mean", "variance"), [(0, 0.4, 0.3), (3, 1.5, 0.1), (70, 50, 50), (40, 30, 120)])
def test_counts_are_integrated_over_their_true_background(counts, mean, variance):
    rows = from_columns(
        counts=[counts], exposure=5.0, background=0.9 * mean, background_mean=mean, background_variance=variance
    )
    background = with_background(rows, 0.0)

    def direct(law, counts):
        return lambda x: counts_law(law, counts, 5 * x, mean, variance)

    matrix, at_zero = row_likelihoods(rows, EDGES, background)
    assert matrix[0] == pytest.approx(cell_means(direct(stats.poisson.pmf, counts)), rel=2e-3)
    assert at_zero[0] == pytest.approx(direct(stats.poisson.pmf, counts)(0.0), rel=2e-3)
    for inclusive, most in [(False, counts - 1), (True, counts)]:
        found = row_cumulative(rows, EDGES, background, inclusive)
        assert found[0] == pytest.approx(cell_means(direct(stats.poisson.cdf, most)), abs=1e-4)
    recorded = recorded_probability(dataclasses.replace(rows, threshold=0.81), EDGES, background)
    levels = np.r_[0, (EDGES[1:] + EDGES[:-1]) / 2, EDGES[-1]]
    assert recorded[0] == pytest.approx(1 - direct(stats.poisson.cdf, int(4.05 + 0.9 * mean))(levels), abs=1e-4)


LIMITS = from_columns(
    [2.0, 2.0, 2.5, 0.7],
    time=[0, 100, 200, 300],
    error=[0.5, 7**0.5 / 4, np.nan, 0.4],
    area=[np.nan, 4, np.nan, np.nan],
    background=[np.nan, 1, np.nan, np.nan],
    detection_limit=[1.5, 1.5, np.nan, np.nan],
    noise=[Noise.LIMIT] * 3 + [Noise.GAUSSIAN],
)
BELOW = [
    lambda x: stats.norm.cdf(1.5, x, 0.5),
    lambda x: stats.poisson.cdf(6, 4 * x + 1),
    lambda x: 1.0 * (x < 2.5),
    lambda x: stats.norm.cdf(0.7, x, 0.4),
]


def test_a_limit_is_the_probability_of_a_non_detection():
    background, expected = with_background(LIMITS, 0.0), np.array([cell_means(below) for below in BELOW])
    matrix, at_zero = row_likelihoods(LIMITS, EDGES, background)
    assert matrix[:3] == pytest.approx(expected[:3], rel=1e-5, abs=1e-9)
    assert at_zero[:3] == pytest.approx([below(0.0) for below in BELOW[:3]])
    below, at_or_below = (row_cumulative(LIMITS, EDGES, background, inclusive) for inclusive in (False, True))
    assert at_or_below == pytest.approx(expected, abs=1e-6)
    assert below == pytest.approx(expected * [[0], [0], [0], [1]], abs=1e-6)


def timing_densities(curve):
    """Some levels, and each row's likelihood at them."""
    data, levels = prepare(curve), np.linspace(0, 2.5 * curve.value.max() + 3 * np.nan_to_num(curve.error).max(), 200)
    steps = data.step_of_row[: len(curve), None]
    rows = data.rows._make(column[steps] for column in data.rows)
    density = lesson(rows, data.noises, levels / data.unit, 0.0, 0.0, np).density
    return levels, density * np.exp(data.log_constant[steps])


def test_the_timing_filter_has_the_same_limits():
    levels, density = timing_densities(LIMITS)
    for row in range(2):
        assert density[row] == pytest.approx(BELOW[row](levels), abs=0.003)


def test_the_timing_filter_has_the_same_background():
    curve = from_columns(
        counts=[70, 45], time=[0, 5], exposure=5.0, background=44, background_mean=50, background_variance=40
    )
    levels, density = timing_densities(curve)
    for counts, found in zip((70, 45), density, strict=True):
        expected = counts_law(stats.poisson.pmf, counts, 5 * levels, 50, 40)
        assert found == pytest.approx(expected, abs=0.015 * expected.max())


def test_replicates_carry_the_noise_of_the_background_and_of_limits():
    rng, size = np.random.default_rng(0), 20000
    curve = from_columns(counts=np.ones(size), exposure=5.0, background=44, background_mean=50, background_variance=40)
    values, counts = measure(rng, curve, np.full(size, 2.0), 0.0)
    assert (counts.mean(), counts.var()) == pytest.approx((60, 100), rel=0.03)
    assert values == pytest.approx((counts - 44) / 5)
    missed = np.mean([measure(rng, LIMITS, np.full(4, 1.2), 0.0)[0] < 1.5 for _ in range(3000)], 0)
    assert missed[:2] == pytest.approx([below(1.2) for below in BELOW[:2]], abs=0.025)


@pytest.mark.parametrize(
    ("rates", "scale"),
    [
        (lambda rng, size: np.full(size, 0.2), 1.0),
        (lambda rng, size: np.full(size, 50.0), 0.25),
        (lambda rng, size: rng.lognormal(3, 0.7, size), 1.0),
        (lambda rng, size: np.where(rng.random(size) < 0.1, rng.uniform(100, 900, size), 20), 1.0),
    ],
    ids=["faint", "steady", "varying", "flaring"],
)
def test_the_true_background_is_unbiased_and_has_the_variance_that_it_claims(rates, scale):
    rng = np.random.default_rng(1)
    exposure = rng.uniform(0.5, 2, 3000)
    true = rates(rng, exposure.size) * exposure
    measured = scale * rng.poisson(true / scale)
    curve = from_columns(counts=np.ones(true.size), exposure=exposure, background=measured, background_scale=scale)
    # In units of the noise that a row's counts will have.
    scores = (rng.poisson(true) - curve.background_mean) / np.sqrt(curve.background_mean + curve.background_variance)
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.06)
    quiet = true / exposure <= np.median(true / exposure) + 1e-9
    if np.ptp((true / exposure)[quiet]) < 1e-6:
        assert np.std((curve.background_mean - true)[quiet]) < 0.25 * np.std((measured - true)[quiet])


def test_merged_rows_keep_the_likelihood_of_backgrounds_and_limits():
    rng = np.random.default_rng(2)
    exposure, true = rng.uniform(4, 6, 1500), rng.lognormal(1, 0.3, 1500)
    counts = rng.poisson(exposure * (rng.lognormal(0.5, 1, 1500) + true))
    limit = rng.random(1500) < 0.3
    curve = from_columns(
        np.where(limit, rng.uniform(2, 4, 1500), counts / exposure - true),
        counts=np.where(limit, np.nan, counts),
        exposure=exposure,
        error=np.where(limit, 1.5 / exposure**0.5, np.nan),
        detection_limit=np.where(limit, 4.5 / exposure**0.5, np.nan),
        background=np.where(limit, np.nan, rng.poisson(true * exposure)),
        background_scale=np.where(limit, np.nan, 1.0),
        limit=limit,
    )
    edges = np.r_[0, np.geomspace(0.05, 100, 50)]
    laws = np.array([np.diff(stats.lognorm.cdf(edges, 1, scale=median), append=1) for median in (1.3, 1.2)])

    def log_ratio(rows):
        return np.diff(rows.weight @ np.log(row_likelihoods(rows, edges, with_background(rows, 0.0))[0] @ laws.T))

    merged = merge_rows(curve, np.zeros(1500, int))[0]
    assert len(merged) <= 500
    assert log_ratio(merged) == pytest.approx(log_ratio(curve), abs=0.25)
