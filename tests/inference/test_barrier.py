"""The fit without a barrier, against which the evidence for one is weighed."""

import dataclasses

import numpy as np
import pytest

from sfxt_infer.inference.barrier import _without_barrier
from sfxt_infer.model.priors import Prior
from sfxt_infer.model.standard_normal import value_at


@dataclasses.dataclass
class SampledBarrier:
    priors: dict
    samples_barrier = True
    barrier_name = "barrier"


@pytest.mark.parametrize(
    "prior",
    [
        Prior("lognormal", 0.1, 1.0, low=0.02, high=0.5),
        Prior("lognormal", 0.1, 1.0, low=0.02),
        Prior("lognormal", 0.1, 1.0),
        Prior("normal", 0.1, 0.05, low=0.02, high=0.5),
        Prior("uniform", 0.02, 0.5),
        Prior("loguniform", 0.02, 0.5),
    ],
)
def test_every_kind_of_prior_moves_far_below_the_data(prior):
    scores, moved = np.linspace(-5, 5, 11), _without_barrier(SampledBarrier({"barrier": prior})).priors["barrier"]
    np.testing.assert_allclose(value_at(moved, scores), 1e-30 * value_at(prior, scores), rtol=1e-9)
