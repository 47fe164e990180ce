"""What a light curve does that a steady source would not, and whether the fit has accounted for it."""

import dataclasses
import math
import weakref
from collections.abc import Iterator

import numpy as np

from sfxt_infer.data.light_curve import LightCurve, from_columns
from sfxt_infer.data.stationarity.drift import Memory, Spell, Trend
from sfxt_infer.data.stationarity.eclipses import Eclipse
from sfxt_infer.data.stationarity.periods import calendar_period
from sfxt_infer.data.stationarity.search import PERIODS, Period, Signal, search
from sfxt_infer.data.stationarity.series import Series, shares_below
from sfxt_infer.diagnostics.residuals import residuals_of
from sfxt_infer.findings import Finding, Level
from sfxt_infer.inference.run import SampledFit
from sfxt_infer.model.components import has_walk
from sfxt_infer.model.components.orbit import period_of
from sfxt_infer.model.source import Source
from sfxt_infer.physics.constants import DAY

_BIAS = "The fit takes that for clumps, so ρ and σ are biased, and may be far too low."
# Below this rank correlation, a slow change is too small a part of the variability to stop anyone.
_SLIGHT = 0.2
_MEMORY_ALARM = 0.002
# A period that is found within this fraction of one that was given is the same one, with other digits.
_NEAR = 0.03

# The barrier's verdict needs the findings too, and they are not cheap enough to repeat.
_MADE: "weakref.WeakKeyDictionary[SampledFit, list[Finding]]" = weakref.WeakKeyDictionary()


def _p_value(log_p_value: float) -> tuple[str, dict[str, float]]:
    shown = "p < 1e-12" if log_p_value < math.log(1e-12) else "p = {p_value:.1g}"
    return shown, {"p_value": math.exp(max(log_p_value, -690.0))}


def _rounded_days(period: float, span: float) -> float:
    """Return a period in days, with the digits that hold the phase to a hundredth across the ``span``."""
    return round(period / DAY, max(1, math.ceil(-math.log10(0.02 * period**2 / span / DAY))))


def _near(period: float, source: Source) -> str:
    """Return the key of a period in the source file that this one is close to, or ""."""
    given = (key for key in PERIODS if key in source.inputs)
    return next((key for key in given if abs(period / source.inputs[key].centre - 1) < _NEAR), "")


def period_finding(curve: LightCurve, found: Period, level: Level, verdict: str) -> Finding:
    """Return what is known of a period, with the ``verdict`` on it."""
    span, (shown, values) = float(np.ptp(curve.time)), _p_value(found.log_p_value)
    if found.key:
        wording = f"The brightness follows the phase of {found.key}, {{period_d:.6g}} d ({shown}). {verdict}"
        return Finding("orbit", level, wording, values | {"period_d": found.period / DAY})
    values["period_d"] = _rounded_days(found.period, span)
    parts = [f"The brightness repeats every {{period_d}} d ({shown}, allowing for the search).", verdict]
    if name := calendar_period(found.period, span):
        parts.append(f"That is close to {name}, so it may be instrumental: check the background and the flags.")
    if found.repeat < 0.9 / DAY:
        values |= {"cadence_d": 1 / found.repeat / DAY, "alias_d": 1 / (found.repeat - 1 / found.period) / DAY}
        parts.append("With a row every {cadence_d:.3g} d, it may be an alias of {alias_d:.4g} d or a shorter period.")
    return Finding("period", level, " ".join(parts), values)


def _unfitted_period(curve: LightCurve, found: Period, source: Source) -> Finding:
    if found.key:
        fix = "Fit with --orbit."
    elif key := _near(found.period, source):
        fix = (
            f"That is close to {key}, but drifts out of phase with it: check the digits of {key}, or give it an error."
        )
    else:
        fix = 'To fit it, use --orbit, with modulation_period = "{period_d} d" in the source file if need be.'
    return period_finding(curve, found, "alert", f"{_BIAS} {fix}")


def _eclipse(curve: LightCurve, found: Eclipse, of_orbit: bool) -> Finding:
    days = found.period / DAY if of_orbit else _rounded_days(found.period, float(np.ptp(curve.time)))
    values = {"period_d": days, "duration_d": math.ceil(found.duration / DAY * 1e3) / 1e3, "depth": found.depth}
    text = (
        "The source seems to be eclipsed: for {duration_d:.2g} d in every {period_d:.6g} d it falls to {depth:.0%} of "
        "its level. An eclipse passes for a barrier, or for a low ρ. Fit it with --eclipse. "
    )
    if curve.mjd_zero is None:
        values["middle_s"] = found.middle
        text += "One is centred on {middle_s:.0f} s. With times in MJD, the source file can drop them all."
    else:
        values["epoch_mjd"] = round(curve.mjd_zero + found.middle / DAY, 3)
        period = "" if of_orbit else 'orbital_period = "{period_d} d", '
        text += f"Or, to drop those rows, put in the source file: {period}"
        text += 'eclipse_epoch = {epoch_mjd}, eclipse_duration = "{duration_d} d".'
    return Finding("eclipse", "alert", text, values)


def _change(curve: LightCurve, found: Trend | Spell | Memory, tau: float, fix: str) -> Finding:
    (shown, values), shares = _p_value(found.log_p_value), shares_below(curve)
    if isinstance(found, Trend):
        values["correlation"] = size = float(np.corrcoef(np.arange(len(curve)), shares)[0, 1])
        change = "brightens, as in a trend or the rise" if size > 0 else "fades, as in a trend or the decay"
        start = f"The source {change} of an outburst (rank correlation with time {{correlation:.2f}}, {shown})."
    elif isinstance(found, Spell):
        inside = (curve.time >= found.start) & (curve.time <= found.end)
        size = (shares[inside].mean() - shares[~inside].mean()) / 0.6
        if curve.mjd_zero is None:
            values |= {"start_s": found.start, "end_s": found.end}
            when = "from {start_s:.0f} s to {end_s:.0f} s"
        else:
            values |= {"start_mjd": curve.mjd_zero + found.start / DAY, "end_mjd": curve.mjd_zero + found.end / DAY}
            when = "from MJD {start_mjd:.1f} to {end_mjd:.1f}"
        state = (
            "bright, as in an outburst or a high state" if found.bright else "faint, as in a low state or an eclipse"
        )
        start = f"The source stays {state}, {when} ({shown})."
    else:
        size = max(found.correlation, 0.0)
        values |= {"tau_s": tau, "lag_d": found.lag / DAY, "correlation": found.correlation}
        start = (
            "The source remembers far longer than the τ in use, {tau_s:.4g} s: rows {lag_d:.2g} d apart have a rank "
            f"correlation of {{correlation:.2f}} ({shown}). If τ is much longer, give it in the source file."
        )
    if abs(size) < _SLIGHT:
        return Finding("not_stationary", "caution", f"{start} That is slight, but the fit takes it for flares.", values)
    return Finding("not_stationary", "alert", f"{start} {_BIAS} {fix}", values)


def _unfitted(curve: LightCurve, signal: Signal, source: Source, tau: float | None, fix: str) -> Iterator[Finding]:
    if isinstance(signal, Period):
        yield _unfitted_period(curve, signal, source)
        if signal.eclipse:
            yield _eclipse(curve, signal.eclipse, signal.key == "orbital_period")
    elif not isinstance(signal, Memory) or signal.log_p_value < math.log(_MEMORY_ALARM):
        yield _change(curve, signal, tau or source.with_defaults()["tau"].centre, fix)


def if_steady(curve: LightCurve, source: Source, tau: float | None = None) -> list[Finding]:
    """Return what a fit with no components leaves out. ``tau`` is a measured decay time, in seconds."""
    fix = "Fit a wander (--wander), or a steady stretch (--tmin, --tmax or the source file's exclude)."
    return [finding for signal in search(curve, source, tau) for finding in _unfitted(curve, signal, source, tau, fix)]


def _is_fitted(found: Period, period: float | None, span: float) -> bool:
    """Whether a period is the fitted one, or a harmonic of it."""
    if not period:
        return False
    slip = abs(round(period / found.period) / period - 1 / found.period) * span
    return slip < 0.6 or bool(found.key and abs(found.period / period - 1) < _NEAR)


def _left_in_residuals(
    curve: LightCurve, residuals: np.ndarray, source: Source, tau: float | None, wanders: bool
) -> Iterator[Finding]:
    fix = "Leave out what is unusual (--exclude)" if wanders else "Fit a wander"
    fix += ", or fit the states apart (--tmin and --tmax)."
    left = from_columns(residuals, time=curve.time, width=curve.width, mjd_zero=curve.mjd_zero)
    for signal in search(left, source, tau):
        if isinstance(signal, Period):
            share = Series.of(left).periodic_share(signal.period, 4)
            slight = share - 8 / len(left) < _SLIGHT**2
            verdict = "That is slight, but the fit takes it for flares." if slight else _BIAS
            found = [period_finding(left, signal, "caution" if slight else "alert", verdict)]
        else:
            found = list(_unfitted(left, signal, source, tau, fix))
        yield from (dataclasses.replace(each, wording="In what the fit leaves: " + each.wording) for each in found)


def _of_set(run: SampledFit, index: int) -> Iterator[Finding]:
    problem, fitted = run.draws.problem, run.draws.parameters
    term, source = problem.terms[index], problem.source
    if not isinstance(curve := term.data, LightCurve):
        return
    tau = float(np.median(fitted["tau"])) if "tau" in fitted else None
    period = float(np.median(period_of(run.draws.evaluation.values))) if "folding_period" in term.priors else None
    if not (period or has_walk(term.components)):
        yield from if_steady(curve, source, tau)
        return
    left_out = False
    for signal in search(curve, source, tau):
        if not isinstance(signal, Period):
            continue  # if it has not been fitted, it is in the residuals
        span, second = float(np.ptp(curve.time)), period and not _near(signal.period, source)
        if _is_fitted(signal, period, span):
            if not signal.key:
                verdict = (
                    "It is fitted. It may be superorbital or instrumental: call it the orbit only on other evidence."
                )
                yield period_finding(curve, signal, "note", verdict)
            if signal.eclipse and "eclipse" not in term.components:
                yield _eclipse(curve, signal.eclipse, signal.key == "orbital_period")
        elif has_walk(term.components) and (second or calendar_period(signal.period, span)):
            yield period_finding(curve, signal, "note", "It is left to the wander.")
        else:
            left_out = True
            yield from _unfitted(curve, signal, source, tau, "")
    if (residuals := residuals_of(run, index)) is not None:
        found = _left_in_residuals(curve, residuals, source, tau, has_walk(term.components))
        yield from (finding for finding in found if not (left_out and finding.code in ("orbit", "period")))


def stationarity(run: SampledFit) -> list[Finding]:
    """Return the findings on every light curve of a fit."""
    if run not in _MADE:
        count = len(run.draws.problem.sets)
        _MADE[run] = [each.of_set(at + 1) if count > 1 else each for at in range(count) for each in _of_set(run, at)]
    return _MADE[run]


def faint_by_phase(run: SampledFit) -> bool:
    """Whether the source is faint at some phases in a way that the fit left out, and that would pass for a barrier."""
    return any(each.code in ("eclipse", "orbit", "period") and each.level == "alert" for each in stationarity(run))
