"""Leave-one-out predictive densities, sample by sample, by Pareto-smoothed importance sampling."""

from typing import NamedTuple

import numpy as np
from scipy import special

from sfxt_infer.likelihood.term import Pointwise
from sfxt_infer.sampling.diagnostics import smoothed_log_weights


class LeaveOneOut(NamedTuple):
    """An entry for each occupied bin or light-curve row. A bin of n counts is n alike samples."""

    elpd: np.ndarray
    weights: np.ndarray
    pareto_k: np.ndarray


def leave_one_out(scores: Pointwise) -> LeaveOneOut:
    """In a correlated curve the likelihood is tempered, so this leaves out one effective sample at a time."""
    log_likelihood = np.ascontiguousarray(scores.log_likelihood.T)
    log_weights, pareto_k = smoothed_log_weights(-log_likelihood)
    elpd = special.logsumexp(log_weights + log_likelihood, axis=1)
    return LeaveOneOut(elpd[scores.column], scores.weights, np.asarray(pareto_k)[scores.column])
