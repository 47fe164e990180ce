"""Whether a timing fit with a wander needs its clumps at all."""

from collections.abc import Iterator

from sfxt_infer.findings import Finding, alert
from sfxt_infer.inference.run import SampledFit
from sfxt_infer.inference.trial import lead_over_walk

# What the clumps' three parameters must add to the peak of ln posterior.
_LEAST_LEAD = 4.0


def clumps_needed(run: SampledFit) -> Iterator[Finding]:
    """The walk has no barrier and no snapshots, so a fit with either is not tested."""
    problem = run.draws.problem
    if "wander" not in problem.components or problem.rival or problem.barrier:
        return
    if all(problem.settings_of(each).timing for each in problem.sets):
        lead = lead_over_walk(problem, run.draws.theta[run.stats["lp"].argmax()])
        if lead < _LEAST_LEAD:
            yield alert(
                "no_clumps",
                "A random walk alone fits about as well (the clumps add {lead:.1f} to ln posterior, and "
                f"{_LEAST_LEAD:g} is needed). These data do not show clumps, so do not quote ρ, σ, τ or the spectrum.",
                lead=lead,
            )
