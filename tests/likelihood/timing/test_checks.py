"""What a timing fit says of its own limits."""

import numpy as np
import pytest

from sfxt_infer.api import state_problem
from sfxt_infer.data.statistics.exposures import suits_timing
from sfxt_infer.diagnostics.timing import checks
from sfxt_infer.inference.screening import sparse_rows
from sfxt_infer.model.priors import Prior

RNG = np.random.default_rng(0)
SCATTER = RNG.uniform(0.01, 0.3, 800)


def test_two_modes_of_tau_are_named_with_their_shares():
    second = np.arange(800) < 88
    tau = np.where(second, 460, 1200) * RNG.lognormal(0, 0.27, 800)
    scatter = np.where(second, 0.03 * RNG.lognormal(0, 0.6, 800), RNG.normal(0.33, 0.07, 800))
    (finding,) = checks.two_modes({"tau": tau, "scatter": scatter})
    assert [finding.values[name] for name in ("tau_s", "other_tau_s", "other_share")] == pytest.approx(
        [1200, 460, 0.11], rel=0.1
    )


@pytest.mark.parametrize(
    "log_tau", [RNG.normal(size=800), RNG.uniform(size=800), RNG.exponential(size=800), 9 * SCATTER**2, np.ones(800)]
)
def test_one_mode_of_any_shape_is_not(log_tau):
    assert not list(checks.two_modes({"tau": np.exp(log_tau), "scatter": SCATTER}))


def test_rows_days_apart_are_named_before_the_fit_and_are_not_sent_to_it(make_curve):
    visits = make_curve(1e5 * np.arange(60), 1000.0, RNG.poisson(20, 60))
    with pytest.warns(UserWarning, match="too far apart"):
        assert state_problem(visits, timing=True, steady=True).terms
    assert not suits_timing(visits)
    assert not list(sparse_rows(visits, Prior("loguniform", 1e5, 1e8)))
    snapshots = make_curve(np.ravel(1e5 * np.arange(30)[:, None] + [0, 100]), 100.0, RNG.poisson(20, 60))
    assert suits_timing(snapshots)
    assert not list(sparse_rows(snapshots, Prior("loguniform", 30.0, 1e5)))


@pytest.mark.parametrize(
    ("length", "low", "high", "limit"),
    [(50, 300, 500, True), (50, 50, 9000, True), (50, 450, 2000, False), (500, 130, 250, False), (500, 35, 250, True)],
)
def test_tau_is_a_limit_when_it_may_be_far_shorter_than_the_rows_can_show(make_curve, length, low, high, limit):
    curve = make_curve(500.0 * np.arange(60), length, RNG.poisson(20, 60))
    assert checks.tau_is_unresolved(curve, {"tau": np.geomspace(low, high, 100)}) == limit
