"""Whether the data or the prior sets a quantity."""

from types import SimpleNamespace

import numpy as np
import pytest

from sfxt_infer.diagnostics.sensitivity import judge, power_scaling
from sfxt_infer.model.priors import Prior
from sfxt_infer.model.source import Source
from sfxt_infer.model.standard_normal import value_at


@pytest.mark.parametrize("share", [0.05, 0.6])
def test_power_scaling_gives_the_priors_share_of_a_normal_posteriors_precision(share):
    draws = np.sqrt(share) * np.random.default_rng(0).normal(size=200_000)
    assert power_scaling(np.exp(draws), -(draws**2) / 2) == pytest.approx(share, rel=0.03)


@pytest.mark.parametrize(
    ("name", "prior", "in_source_file", "limit"),
    [
        ("spin_period", Prior("normal", 2013.0, 10.0), True, None),
        ("spin_period", Prior("uniform", 2000.0, 2030.0), True, None),
        ("tau", Prior("lognormal", 1000.0, 0.2), False, None),
        ("tau", Prior("lognormal", 1000.0, 2.0), False, "lower"),
    ],
)
def test_a_measured_input_is_not_made_a_limit(name, prior, in_source_file, limit):
    score = np.abs(np.random.default_rng(0).normal(size=4000))  # the data rule out the prior's lower half
    source, values = Source(inputs={name: prior} if in_source_file else {}), {name: value_at(prior, score)}
    problem = SimpleNamespace(priors={name: prior}, source=source, measures_tau=True)
    draws = SimpleNamespace(problem=problem, z_scores={name: score}, parameters=values, theta=score)
    assert judge(draws, values, {})[name].limit == limit
