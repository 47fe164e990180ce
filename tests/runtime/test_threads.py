"""Sharing work among cores."""

import numpy as np
import pytest

from sfxt_infer.api import state_problem
from sfxt_infer.runtime import threads as runtime
from sfxt_infer.sampling.nuts import BLOCK, Sampler
from sfxt_infer.sampling.reparameterisation import reparameterise


def test_draws_do_not_depend_on_the_cores_or_on_where_the_chains_pause(root, monkeypatch):
    posterior = state_problem(root / "data/synthetic_igr_j17544.csv", barrier=False).posterior
    coordinates = reparameterise(posterior).coordinates

    def draws(cores, counts):
        monkeypatch.setattr(runtime, "cores", lambda: cores)
        sampler = Sampler.start(posterior, coordinates, np.random.default_rng(0))
        return np.concatenate([sampler.advance(count)["theta"] for count in counts], 1)

    together = draws(3, [2 * BLOCK + 7])
    assert together.shape == (4, 2 * BLOCK + 7, 3)
    assert np.array_equal(together, draws(1, [BLOCK, BLOCK, 7]))


def test_a_failed_step_is_raised_and_stops_the_others(monkeypatch):
    monkeypatch.setattr(runtime, "cores", lambda: 2)

    def endless_but_for_one(item):
        return 1 / item > 0

    for items in ([0, 1, 2], [1, 2, 0]):
        with pytest.raises(ZeroDivisionError):
            runtime.take_turns(endless_but_for_one, items)
