"""From the sampler's points θ to every parameter of every draw."""

from dataclasses import dataclass

import jax
import numpy as np

from sfxt_infer.inference.barrier import draw_barriers
from sfxt_infer.inference.evaluate import Evaluation, evaluate, hidden_states
from sfxt_infer.inference.problem import Problem
from sfxt_infer.likelihood.laws import Laws
from sfxt_infer.likelihood.term import Sample
from sfxt_infer.model import standard_normal
from sfxt_infer.model.conversion import accretion_rate_per_unit
from sfxt_infer.model.parameters import parameter, seen_by
from sfxt_infer.sampling.target import CHAINS


@dataclass(frozen=True, eq=False)
class Draws:
    """Arrays have one entry a draw, chain after chain."""

    problem: Problem
    theta: np.ndarray
    parameters: dict[str, np.ndarray]
    z_scores: dict[str, np.ndarray]  # under its own prior, for each free parameter that has one
    inputs: dict[str, np.ndarray]  # from the source file, unless the fit has measured them
    laws: Laws
    evaluation: Evaluation

    def by_chain(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(CHAINS, -1)

    def sample(self, index: int, best: int = 0) -> Sample:
        """As one term sees them."""
        values = seen_by(self.inputs | self.evaluation.values | self.parameters, index)
        posterior = self.problem.posterior
        return Sample(
            values,
            lambda chosen: evaluate(posterior, self.theta[chosen]).details[index],
            best,
            lambda draw: jax.tree.map(np.asarray, hidden_states(posterior, self.theta[draw])[index]),
        )


def law_parameters(problem: Problem, values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The shape of the law, its scale and its median."""
    shape = {name: values[name] for name in problem.family.defaults}
    return shape | {"scale": np.exp(values["log_scale"]), "median": Laws(problem.family, values).quantile(0.5)}


def other_parameters(problem: Problem, values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Those that the terms and the components add."""
    names = [name for name in [*problem.priors, *values] if name != "tau" or problem.measures_tau]
    return {name: values[name] for name in names if name in values and parameter(name)}


def describe_draws(problem: Problem, theta: np.ndarray, rng: np.random.Generator) -> Draws:
    """With the barrier and the source's inputs drawn to match."""
    posterior, size = problem.posterior, len(theta)
    summed = problem.barrier and not posterior.samples_barrier
    evaluation = evaluate(posterior, theta, likelihood=summed, details=False)
    values = evaluation.values
    # The fit has drawn the inputs that it involves. The rest are independent of it.
    inputs = {
        name: values[name] if name in values else standard_normal.value_at(prior, rng.normal(size=size))
        for name, prior in problem.source.with_defaults().items()
    }
    parameters = law_parameters(problem, values)
    own_scores = dict(zip(posterior.names, evaluation.z_scores.T, strict=True))
    rate = accretion_rate_per_unit(problem.data.unit, inputs)
    if rate is not None:
        parameters["m0_over_tau"] = parameters["scale"] * rate
    if problem.barrier:
        parameters["barrier"], own_scores[posterior.barrier_name] = draw_barriers(posterior, evaluation, rng)
        if rate is not None:
            parameters["mdot_omega"] = parameters["barrier"] * rate
    parameters |= other_parameters(problem, values)

    # What the user fixed is reported as given, free of round-off and so of meaningless diagnostics.
    for name, prior in problem.priors.items():
        if prior.fixed and name in parameters:
            parameters[name] = np.full(size, prior.a)
    for name, draws in parameters.items():
        follows_from_fixed = name not in problem.priors and np.ptp(draws) < 3e-6 * abs(draws[0])
        if follows_from_fixed:
            parameters[name] = np.full(size, draws[0])
    own_scores = {name: score for name, score in own_scores.items() if name in problem.priors}
    own_scores = {name: score for name, score in own_scores.items() if np.ptp(parameters.get(name, score)) > 0}
    return Draws(problem, theta, parameters, own_scores, inputs, Laws(problem.family, values), evaluation)
