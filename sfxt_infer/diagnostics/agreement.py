"""Whether the data sets of a joint fit describe one source, and whether they are really separate data."""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np
from scipy import optimize, stats

from sfxt_infer.data.light_curve import LightCurve
from sfxt_infer.data.statistics.extent import Data
from sfxt_infer.findings import Finding, alert, caution
from sfxt_infer.inference.run import SampledFit
from sfxt_infer.model.parameters import name_in_set
from sfxt_infer.physics.constants import DAY
from sfxt_infer.sampling.reparameterisation import potential_of
from sfxt_infer.sampling.ridge import Potential

_LEVEL = 0.01


def _misfits(run: SampledFit) -> np.ndarray:
    """For each set, twice the log-likelihood that it gives up at the joint mode, against a mode of its own."""
    posterior, count = run.draws.problem.posterior, len(run.draws.problem.terms)
    prior, *alone = (
        potential_of(dataclasses.replace(posterior, weights=weights)) for weights in np.eye(count + 1, count, -1)
    )

    def mode(potential: Potential, start: np.ndarray) -> np.ndarray:
        options = {"maxfun": 100, "gtol": 0.1}
        return optimize.minimize(potential, start, jac=True, method="L-BFGS-B", options=options).x

    joint = mode(potential_of(posterior), run.draws.theta[run.stats["lp"].argmax()])
    misfits = []
    for index, potential in enumerate(alone):
        own = mode(potential, joint)
        lost = (potential(joint)[0] - prior(joint)[0]) - (potential(own)[0] - prior(own)[0])
        # A calibration that is pulled far from its prior has hidden a part of the difference.
        pulled = run.draws.z_scores.get(name_in_set("calibration", index), np.zeros(1))
        misfits.append(2 * lost + np.mean(pulled) ** 2)
    return np.array(misfits)


def disagreement(run: SampledFit) -> Iterator[Finding]:
    """Alert if the sets' summed misfit exceeds χ², with a degree of freedom for each repeat of a parameter."""
    problem = run.draws.problem
    if len(problem.terms) == 1:
        return
    misfits = _misfits(run)
    shared = 1 + sum(not problem.priors[name].fixed for name in problem.family.defaults)
    repeats = [len(problem.terms) - 1] * shared + [sum("tau" in term.priors for term in problem.terms) - 1]
    repeats += [sum(term.bounds is not None for term in problem.terms) - 1]
    if (p_value := float(stats.chi2.sf(misfits.sum(), np.sum(np.maximum(repeats, 0))))) < _LEVEL:
        yield alert(
            "sets_disagree",
            "The data sets disagree (p = {p_value:.1g}), and set {data_set} fits the shared law worst. Check the "
            "conversions and the bands, and whether the source was in the same state. Fit each alone to compare.",
            p_value=p_value,
            data_set=int(misfits.argmax()) + 1,
        )


def _shared_time(one: Data, other: Data) -> float:
    """The share of one curve's rows that fall within rows of the other."""
    if not (isinstance(one, LightCurve) and isinstance(other, LightCurve)):
        return 0.0
    if one.mjd_zero is None or other.mjd_zero is None or one.daily_means or other.daily_means:
        return 0.0
    times = one.time + (one.mjd_zero - other.mjd_zero) * DAY
    half = np.nan_to_num(other.width) / 2 + 1e-3
    row = np.maximum(np.searchsorted(other.time - half, times) - 1, 0)
    return float(np.mean(np.abs(times - other.time[row]) <= half[row]))


def double_counting(run: SampledFit) -> Iterator[Finding]:
    for (first, one), (second, other) in itertools.combinations(enumerate(run.draws.problem.terms, 1), 2):
        if (share := min(_shared_time(one.data, other.data), _shared_time(other.data, one.data))) > 0.2:
            yield caution(
                "simultaneous_sets",
                "Data sets {first} and {second} watch the source at the same times in {share:.0%} of their rows. "
                "The fit counts those flares twice, so its intervals are too narrow: keep one, or add their counts.",
                grave=share > 0.5,
                first=first,
                second=second,
                share=share,
            )
