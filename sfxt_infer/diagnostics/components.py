"""What must be said of the components that a fit has."""

from collections.abc import Iterator

import numpy as np

from sfxt_infer.data.light_curve import LightCurve
from sfxt_infer.data.stationarity.periods import rival_periods
from sfxt_infer.data.stationarity.search import Period, search
from sfxt_infer.data.stationarity.series import Series
from sfxt_infer.data.statistics.folding import PHASE_REACH, absolute_times, widest_gap
from sfxt_infer.findings import Finding, caution
from sfxt_infer.inference.draws import Draws
from sfxt_infer.inference.run import SampledFit
from sfxt_infer.model import standard_normal
from sfxt_infer.model.components import COMPONENTS
from sfxt_infer.model.components.orbit import period_of
from sfxt_infer.physics.constants import DAY


def phrases(draws: Draws) -> dict[str, str]:
    """Return each component as fitted, in a few words."""
    medians = {name: float(np.median(values)) for name, values in draws.evaluation.values.items()}
    return {name: COMPONENTS[name].phrase(medians) for name in draws.problem.components}


def _of_period(draws: Draws) -> Iterator[Finding]:
    problem, period = draws.problem, float(np.median(period_of(draws.evaluation.values)))
    terms = [term for term in problem.terms if "folding_period" in term.priors]
    curves, source = [term.data for term in terms if isinstance(term.data, LightCurve)], problem.source
    if (
        gap := widest_gap(np.concatenate([absolute_times(curve) for curve in curves]) / period % 1)
    ) > 2 * PHASE_REACH + 0.03:
        yield caution(
            "phase_gap",
            "No row falls in a stretch of {gap:.0%} of the orbit. The amplitudes, the contrast and the peak describe "
            "the rest, and the orbit's means take the law to run smoothly through the gap.",
            gap=gap,
        )
    if source.epoch and curves[0].mjd_zero is None:
        yield caution("undated", "The rows have no dates, so phase 0 is the first row, not the source file's epoch.")
    if (
        not source.folding_period
        and len(curves) == 1
        and not any(isinstance(each, Period) for each in search(curves[0], source))
    ):
        yield caution(
            "no_period",
            "No period stands out from the noise. The strongest, {period_d:.5g} d, was fitted because that was asked "
            "for. Do not quote it or its profile.",
            grave=True,
            period_d=period / DAY,
        )
    if prior := problem.priors.get("period"):
        rows = Series.of(max(curves, key=lambda curve: np.ptp(curve.time))).visits(period / 20)
        low, high = standard_normal.value_at(prior, np.array([-3.0, 3.0]))
        searched = prior not in source.inputs.values()
        if rivals := [each / DAY for each in rival_periods(rows, period) if searched or low < each < high]:
            yield caution(
                "rival_periods",
                "The gaps leave the count of cycles in doubt: {listed} d fits nearly as well as {period_d:.5g} d. The "
                "period's interval is that of one peak, so do not quote it alone.",
                listed=" or ".join(f"{each:.5g}" for each in sorted(rivals)),
                period_d=period / DAY,
            )
    if period < 30 * (tau := float(np.median(draws.inputs["tau"]))):
        yield caution(
            "short_period",
            "The period is only {ratio:.2g} times τ. The fit takes the law to settle at each phase, so the clump "
            "rate really varies more than it says, and earlier.",
            grave=period < 10 * tau,
            ratio=period / tau,
        )


def component_findings(run: SampledFit) -> Iterator[Finding]:
    draws = run.draws
    folded = "folding_period" in draws.problem.priors
    period = {"period_d": float(np.median(period_of(draws.evaluation.values))) / DAY} if folded else {}
    for name, phrase in phrases(draws).items():
        values = {"component": name, "phrase": phrase} | (period if COMPONENTS[name].periodic else {})
        yield Finding(COMPONENTS[name].finding, "note", "Among the components fitted: {phrase}.", values)
    if folded:
        yield from _of_period(draws)
