"""Curves of another length and period have arrays of the same shapes, so they compile nothing. All are synthetic."""

import jax
import numpy as np

import sfxt_infer as sx
from sfxt_infer.api import state_problem

DAY = 86400.0


def test_monitoring_of_any_usual_length_and_period_shares_its_shapes():
    def shapes(rows, period):
        time, source = DAY * np.sort(np.random.default_rng(rows).uniform(0, rows, rows)), {"orbital_period": period}
        law = sx.ShotNoise(10.0, sx.LogNormalClumps(1.5), 0.02)
        curve = sx.simulate(law, time=time, exposure=100.0, tau=1000.0, source=source, rate_amplitude=0.5)
        problem = state_problem(curve, source=source, orbit=True, wander=True, eclipse=False)
        return jax.tree.flatten(jax.tree.map(np.shape, problem.posterior))

    assert shapes(120, 4.57 * DAY) == shapes(700, 11.2 * DAY)
