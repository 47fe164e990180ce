"""Leave-one-out predictive densities, sample by sample, by Pareto-smoothed importance sampling."""

from typing import NamedTuple

import numpy as np
from scipy import special

from sfxt_infer.inference.evaluate import evaluate, probability_between
from sfxt_infer.inference.run import Draws
from sfxt_infer.likelihood.binned.matrix import BACKGROUND_SCORES
from sfxt_infer.observations.histogram import Histogram
from sfxt_infer.sampling.diagnostics import smoothed_log_weights


class LeaveOneOut(NamedTuple):
    """An entry for each occupied bin or light-curve row. A bin of n counts is n alike samples."""

    elpd: np.ndarray
    weights: np.ndarray
    pareto_k: np.ndarray


def row_log_likelihoods(draws: Draws) -> np.ndarray:
    """(draws, rows of the response): the log-likelihood of one sample, at each draw's own barrier."""
    problem, response = draws.problem, draws.problem.response
    evaluation = draws.evaluation if problem.barrier else evaluate(problem.posterior, draws.theta)
    logit = np.pad(
        evaluation.logits[..., : response.edges.size],
        [(0, 0), (0, 0), (1, 1)],
        constant_values=(-np.inf, np.inf),
    )
    p = probability_between(logit[..., :-1], logit[..., 1:])
    left_open = response.open_cells().T[draws.candidate, None]
    on, off = p * left_open, np.sum(p * ~left_open, -1)

    score = evaluation.values.get("background_score")
    node = np.zeros(len(p), int) if score is None else np.abs(score[:, None] - BACKGROUND_SCORES).argmin(1)
    chance = np.empty((len(p), response.weights.size))
    for index, group in np.ndindex(len(response.matrix), len(response.exposures)):
        at, rows = node == index, response.group == group
        mixed = on[at, group] @ response.matrix[index, rows].T + off[at, group, None] * response.off[index, rows]
        chance[np.ix_(at, rows)] = mixed
    log_chance = np.log(chance + 1e-300)
    return log_chance - np.where(response.selection >= 0, log_chance[:, response.selection], 0.0)


def leave_one_out(draws: Draws) -> LeaveOneOut:
    """In a correlated curve the likelihood is tempered, so this leaves out one effective sample at a time."""
    data, row_of = draws.problem.data, draws.problem.response.row_of
    used, row = np.unique(row_of[row_of >= 0], return_inverse=True)
    log_likelihood = np.ascontiguousarray(row_log_likelihoods(draws)[:, used].T)
    log_weights, pareto_k = smoothed_log_weights(-log_likelihood)
    elpd = special.logsumexp(log_weights + log_likelihood, axis=1)
    weights = data.counts if isinstance(data, Histogram) else data.weight
    return LeaveOneOut(elpd[row], weights[row_of >= 0], np.asarray(pareto_k)[row])
