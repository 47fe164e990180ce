"""Draws from the prior of a problem: the truths of a calibration."""

import jax
import numpy as np

from sfxt_infer.inference.draws import law_parameters
from sfxt_infer.inference.evaluate import evaluate
from sfxt_infer.inference.posterior import STRIDE
from sfxt_infer.inference.problem import Problem
from sfxt_infer.likelihood.families import with_departure
from sfxt_infer.model import standard_normal
from sfxt_infer.model.components import COMPONENTS


def draw_prior(problem: Problem, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """The law's parameters, ``scale``, ``median`` and whichever of the rest the problem has, in the data's unit."""
    posterior = problem.posterior
    wanted = rng.normal(size=(count, len(posterior.names)))
    theta = np.array((wanted - posterior.origin) / posterior.stride)
    # Every coordinate is its own score except the location, whose score may be a linear function of it.
    # So may ρ's, of τ's, and the location depends on ρ.
    for slopes in (
        np.eye(posterior.size)[2] == 0,
        np.eye(posterior.size)[2] * problem.priors[posterior.names[2]].b / STRIDE,
    ):
        theta += (wanted - evaluate(posterior, theta, likelihood=False).scores) * slopes / np.asarray(posterior.stride)
    values = evaluate(posterior, theta, likelihood=False).values
    for name in problem.components:
        values |= COMPONENTS[name].weighted(values, rng)
    values = jax.tree.map(np.asarray, with_departure(values, keep_rho=problem.priors["rho"].fixed))
    truths = values | law_parameters(problem, values)
    if "barrier" in problem.priors:
        truths["barrier"] = standard_normal.from_score(problem.priors["barrier"], rng.normal(size=count))
    elif "mdot_omega" in problem.priors:
        rate = standard_normal.from_score(problem.priors["mdot_omega"], rng.normal(size=count))
        truths["barrier"] = rate / posterior.grams_per_second(values)
    return truths
