"""The checks of a whole fit. Each is a function from the run to its findings, listed in CHECKS."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from sfxt_infer.data.histogram import Histogram
from sfxt_infer.data.light_curve import Noise
from sfxt_infer.data.statistics.exposures import SHORT_EXPOSURE, durations
from sfxt_infer.data.statistics.extent import Data, is_noiseless
from sfxt_infer.diagnostics import agreement
from sfxt_infer.diagnostics.components import component_findings
from sfxt_infer.diagnostics.pulsation import pulsation
from sfxt_infer.diagnostics.stationarity import faint_by_phase, stationarity
from sfxt_infer.diagnostics.timing.clumps import clumps_needed
from sfxt_infer.findings import Finding, alert, caution
from sfxt_infer.inference.barrier import CLAIM_BAYES_FACTOR
from sfxt_infer.inference.refinement import GRAVE_GRID_ERROR
from sfxt_infer.inference.run import SampledFit

FEWEST_INDEPENDENT = 25


def barrier_is_claimed(run: SampledFit) -> bool:
    return (run.barrier_bayes_factor or 0) >= CLAIM_BAYES_FACTOR and not faint_by_phase(run)


def _has_unstated_limit(data: Data) -> bool:
    if isinstance(data, Histogram):
        return data.complete_above is None
    return data.threshold is None and (is_noiseless(data) or bool(np.any(data.noise == Noise.LIMIT)))


def may_be_detection_limit(run: SampledFit) -> bool:
    """Whether nothing that the user has said tells a barrier from the point where detection fails."""
    return any(_has_unstated_limit(term.data) for term in run.draws.problem.terms)


def _sampler(run: SampledFit) -> Iterator[Finding]:
    if not run.converged:
        yield alert(
            "not_converged",
            "Not converged at attempt {attempts}: {divergences} divergences, R-hat up to {r_hat:.3f}, "
            "ESS down to {ess:.0f}. Do not quote these numbers. Look for outliers, or narrow the priors.",
            attempts=run.attempts,
            divergences=run.divergences,
            r_hat=max(each.r_hat for each in run.mixing.values()),
            ess=min(min(each.ess_bulk, each.ess_tail) for each in run.mixing.values()),
        )
    if run.grid_error > 0.5:
        yield caution(
            "grid_error",
            "Halving the numerical grid could still move the result by {shift:.1f} standard deviations, "
            "so the intervals are too narrow by about that much.",
            grave=run.grid_error > GRAVE_GRID_ERROR,
            shift=run.grid_error,
        )


def _sample_size(run: SampledFit) -> Iterator[Finding]:
    if (n_eff := run.draws.problem.n_eff) < FEWEST_INDEPENDENT:
        yield alert(
            "few_samples",
            f"The data are worth only {{n_eff:.0f}} independent samples. Below {FEWEST_INDEPENDENT} the "
            "intervals are not reliable, and they lean on the priors.",
            n_eff=n_eff,
        )


def _domain(run: SampledFit) -> Iterator[Finding]:
    rho, sigma = run.draws.parameters["rho"], run.draws.parameters.get("sigma")
    outside = (rho < 0.01) | (rho > 1e4) | (False if sigma is None else rho * np.exp(-(sigma**2)) > 200)
    if (share := float(outside.mean())) > 0.01:
        yield caution(
            "outside_tested_range",
            "{share:.0%} of the draws lie outside the range where the law's accuracy is tested (ρ from "
            "0.01 to 1e4, and a source that varies by more than 5%).",
            grave=share > 0.25,
            share=share,
        )


def _barrier(run: SampledFit) -> Iterator[Finding]:
    if not barrier_is_claimed(run):
        if (run.barrier_bayes_factor or 0) >= CLAIM_BAYES_FACTOR:
            yield caution(
                "barrier_withheld",
                "No barrier or field is claimed, whatever the Bayes factor. The faint rows depend on phase, so an "
                "eclipse or the orbit could explain them. Drop the eclipses or fit the orbit, and see if it remains.",
            )
        return
    problem, tau = run.draws.problem, np.median(run.draws.inputs["tau"])
    if may_be_detection_limit(run):
        yield caution(
            "barrier_or_detection_limit",
            "The barrier may be the detection limit, which cuts off the faint end in the same way. Give the level "
            "above which nothing was missed (--complete-above), and see whether the barrier remains.",
        )
    if (
        problem.source.phase is None
        and "eclipse_duration" not in problem.source.inputs
        and "eclipse" not in problem.components
    ):
        yield caution(
            "barrier_or_eclipse",
            "An eclipse turns a source off as a barrier does. If this one may eclipse, leave those phases out "
            "(eclipse_epoch and eclipse_duration, in the source file) before you claim a barrier or a field.",
        )
    longest = max(durations(term.data).max() for term in problem.terms)
    if not problem.has_cliff and longest > SHORT_EXPOSURE * tau:
        yield caution(
            "barrier_averaged",
            "The barrier is applied to each bin's mean, though it acts within bins, so its level is approximate.",
        )


CHECKS: tuple[Callable[[SampledFit], Iterable[Finding]], ...] = (
    _sampler,
    stationarity,
    component_findings,
    clumps_needed,
    _sample_size,
    _domain,
    _barrier,
    pulsation,
    agreement.disagreement,
    agreement.double_counting,
)
