"""Whether the data ask for a free spectrum: Neyman's smooth test of their distribution against the fitted law.

A smooth departure of the spectrum bends the distribution of levels smoothly. So the test looks only at the first few
bends that the fit could not take up, and is far keener to them than a χ² over every bin. It uses the replicates of the
posterior predictive checks, which hold each data set's noise, selection and correlation. It compiles nothing.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import linalg, special

from sfxt_infer.aliases import Unchecked
from sfxt_infer.data.statistics.extent import is_timed
from sfxt_infer.diagnostics.sensitivity import is_measurement
from sfxt_infer.findings import Finding, caution
from sfxt_infer.inference.priors import LOCATIONS
from sfxt_infer.inference.problem import Problem
from sfxt_infer.likelihood.predictions import Predictions
from sfxt_infer.model.model import Model

# The say of each polynomial in the normal score of the level, from the first order up.
_WEIGHTS = np.array([1.0, 1.0, 1.0, 1.0, 0.6, 0.3, 0.15])
# ρ, σ and the scale take up about this many of them.
_FITTED = 3
# The faintest few per cent count as one level, since they say more of the instrument than of the clumps.
_LEAST_SCORE = -2.0
# The share of log-normal sources that may be fitted again. It is lower where a fit takes minutes.
_LEVEL, _COSTLY_LEVEL = 0.035, 0.013
# A wrong spectrum can raise these alerts. Any other has a cause of its own, which a free spectrum could only hide.
_SYMPTOMS = ("check_failed", "not_converged", "grid_error", "outside_tested_range")


def lognormal_p_value(predictions: Predictions) -> float:
    """Return the p-value of so large a smooth departure from the fitted law, if that law is right."""
    expected = predictions.expected.mean(0)
    total = expected.sum()
    # Three samples are the fewest that could show anything, so all that is rarer is one level too.
    middles = np.clip((np.cumsum(expected) - expected / 2) / total, special.ndtr(_LEAST_SCORE), 1 - min(3 / total, 0.3))
    count = min(_WEIGHTS.size, np.unique(middles[expected > 0.5]).size - 1)
    if count <= _FITTED:
        return 1.0
    bends = np.polynomial.hermite_e.hermevander(special.ndtri(middles), count)[:, 1:]
    noise = (predictions.replicated - predictions.expected) @ bends
    spread = np.cov(noise.T)
    whitening = linalg.inv(linalg.cholesky(spread + 1e-9 * (1 + np.trace(spread)) * np.eye(count)))
    noise, bends = noise @ whitening, bends @ whitening
    # Where the replicates' means follow the draws, their spread is the share of each bend that the fit takes up.
    taken, axes = np.linalg.eigh(np.cov((predictions.expected @ bends).T))
    if taken.max() < 1e-6:
        taken, axes = 1.0 * (np.arange(count) < _FITTED), np.eye(count)
    left = axes[:, taken < 0.5]
    observed = (predictions.observed - expected) @ bends @ left / np.sqrt(1 - taken[taken < 0.5])
    sizes = (np.vstack([observed, noise @ left]) @ left.T) ** 2 @ _WEIGHTS[:count]
    return float(np.mean(sizes >= sizes[0]))


def joint_p_value(problem: Problem, predictions: Sequence[Predictions]) -> float | None:
    """Return one p-value from each data set's, or None if the fit is no test of log-normal clumps."""
    is_lognormal = problem.model.clumps == Model.clumps and "free_spectrum" not in problem.components
    # Daily means do not measure the clump spectrum.
    if not is_lognormal or any(getattr(term.data, "daily_means", False) for term in problem.terms):
        return None
    return min(min(map(lognormal_p_value, predictions)) * len(predictions), 1.0)


def spectrum_findings(problem: Problem, spectrum: Mapping[str, Unchecked]) -> Iterator[Finding]:
    """Yield the cautions on a fit's spectrum, from the entry ``clump_spectrum`` of its summary."""
    if (p_value := spectrum.get("lognormal_p_value", 1.0)) < (_COSTLY_LEVEL if problem.costly else _LEVEL):
        yield caution(
            "not_lognormal",
            "The data's distribution departs from that of log-normal clumps (p = {p_value:.1g}), so the band of the "
            "clump spectrum may be too narrow. Compare it with that of --free-spectrum.",
            p_value=p_value,
        )
    if "free" in spectrum:
        yield caution(
            "free_form_parameters",
            "With a free spectrum, ρ, σ and the scale mostly say how it is continued beyond the data. Quote the "
            "spectrum within its measured range instead.",
        )
    has_times = all(is_timed(term.data) for term in problem.terms)
    if spectrum.get("free", {}).get("feature") in ("second population", "upturn") and not has_times:
        yield caution(
            "giants_or_outburst",
            "An outburst, or a bright part of the orbit, looks like an excess of large clumps in data that have no "
            "times. Fit the light curve before you claim one.",
        )


def form_is_open(problem: Problem) -> bool:
    """Return whether the user has left the spectrum's form to the data."""
    is_open = all(problem.settings_of(each).asks("free_spectrum") is None for each in problem.sets)
    # To state a parameter of the log-normal is to ask about that law, and a free form would hide any conflict.
    given = [prior for name, prior in problem.model.priors.items() if name in ("rho", "sigma", *LOCATIONS)]
    return is_open and not any(prior.fixed or is_measurement(prior) for prior in given)


def asks_for_free_spectrum(problem: Problem, findings: Sequence[Mapping[str, Unchecked]]) -> bool:
    """Return whether a fit, whose summary has these findings, should be repeated with a free spectrum."""
    alerts = [each for each in findings if each["level"] == "alert"]
    may_help = all(each["code"] in _SYMPTOMS and each["values"].get("check") != "autocorrelation" for each in alerts)
    return form_is_open(problem) and may_help and any(each["code"] == "not_lognormal" for each in findings)
