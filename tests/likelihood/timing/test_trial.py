"""Choosing a timing fit's rise and wander, and testing its clumps against a walk. All data are synthetic."""

import numpy as np
import pytest

import sfxt_infer as sx
from sfxt_infer.api import state_problem
from sfxt_infer.data.simulation import damped_walk
from sfxt_infer.inference.trial import lead_over_walk

LAW = sx.ShotNoise(6.0, sx.LogNormalClumps(1.5), 0.02)
ROWS = {"time": 100.0 * np.arange(500), "exposure": 100.0, "tau": 1000.0, "background": 0.005}
RISE, WANDER = {"rise": 300.0}, {"wander_width": 0.8, "wander_time": 5000.0}


@pytest.mark.parametrize(
    ("effects", "expected"), [({}, ()), (RISE, ("rise",)), (WANDER, ("wander",)), (RISE | WANDER, ("wander", "rise"))]
)
def test_the_likelihood_chooses_what_is_there(effects, expected):
    curve = sx.simulate(LAW, **ROWS, **effects)
    assert state_problem(curve, timing=True).components == expected
    assert not state_problem(curve, timing=True, steady=True).components


def test_clumps_lead_a_walk_only_if_they_are_there(make_curve):
    rng = np.random.default_rng(0)
    level = 30 * np.exp(0.8 * damped_walk(rng, np.full(4999, 0.01))).reshape(500, 10).mean(1)
    leads = []
    for curve in (make_curve(ROWS["time"], 100.0, rng.poisson(level)), sx.simulate(LAW, **ROWS, **WANDER)):
        problem = state_problem(curve, timing=True, wander=True, rise=True)
        leads.append(lead_over_walk(problem, np.zeros(problem.posterior.size)))
    assert -8 < leads[0] < 4 < 15 < leads[1]


@pytest.mark.parametrize(("counts", "least"), [(30, 0.01), (5000, 1e-3), (1e6, 1e-4)])
def test_the_least_scatter_is_below_the_noise(make_curve, counts, least):
    curve = make_curve(ROWS["time"], 100.0, np.random.default_rng(0).poisson(counts, 500))
    assert state_problem(curve, timing=True, steady=True).priors["scatter"].a == least
