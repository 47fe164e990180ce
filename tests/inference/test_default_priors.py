"""The priors that a fit takes when no model file gives any."""

import pytest

import sfxt_infer as sx
from sfxt_infer.api import state_problem


@pytest.mark.parametrize(
    ("edges", "unit"), [([0, 1e-6, 1, 2, 4, 8], "ct/s"), ([0, 1e36, 1e39, 2e39, 4e39, 8e39], "erg/s")]
)
def test_the_barrier_may_lie_just_under_the_faintest_detection(edges, unit):
    prior = state_problem(sx.Histogram(edges, [200, 0, 50, 30, 10], unit=unit)).priors["barrier"]
    assert prior.a < edges[1] < edges[2] < prior.b
