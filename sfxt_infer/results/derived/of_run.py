"""The derived quantities and the clump spectrum of a finished run."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from sfxt_infer.data.statistics.extent import extent
from sfxt_infer.diagnostics import cautions
from sfxt_infer.diagnostics.sensitivity import Verdict
from sfxt_infer.diagnostics.spectrum import form_is_open, joint_p_value
from sfxt_infer.findings import caution
from sfxt_infer.inference.run import SampledFit
from sfxt_infer.likelihood.families import SHOT_NOISE
from sfxt_infer.likelihood.predictions import Predictions
from sfxt_infer.model.parameters import spoken
from sfxt_infer.physics.constants import DAY
from sfxt_infer.results.derived.caveats import Caveat, Derived
from sfxt_infer.results.derived.departure import describe_departure
from sfxt_infer.results.derived.quantities import Barrier, Law, Observed, derive
from sfxt_infer.results.derived.slight_departure import with_slight_departure
from sfxt_infer.results.derived.spectrum import Spectrum, clump_slope, clump_spectrum
from sfxt_infer.results.saved_fit import Quantity, SpectrumRecord, quantile_band


def slope_caveat(median: float, spectrum: Spectrum) -> Caveat:
    low, high = spectrum.measured
    if low <= median <= high:
        return Caveat()
    wording = (
        "The median level is {side} the peaks of the clumps that these data measure ({low:.3g} to {high:.3g}), so "
        "clump_slope, which is taken there, is an extrapolation. Quote the spectrum within that range instead."
    )
    finding = caution("slope_extrapolated", wording, side="above" if median > high else "below", low=low, high=high)
    return Caveat("extrapolated: outside the measured range of clumps", finding)


def spectrum_record(
    spectrum: Spectrum, unit: str, fitted: Mapping[str, np.ndarray], tau: np.ndarray, flags: Mapping[str, list[str]]
) -> SpectrumRecord:
    """Return the summary's entry ``clump_spectrum``. ``flags`` are those of each derived quantity."""
    mass = None
    if "median_clump_mass" in flags:
        mass = (spectrum.peak * np.median(fitted["m0_over_tau"] / fitted["scale"] * tau)).tolist()
    record: SpectrumRecord = {
        "unit": unit,
        "peak": spectrum.peak.tolist(),
        "per_tau": quantile_band(spectrum.per_tau),
        "per_day": quantile_band(spectrum.per_tau * (DAY / tau)[:, None]),
        "mass": mass,
        "measured": list(spectrum.measured),
        "flags": [] if "clump_rate" in flags else flags["clump_slope"][-1:],
    }
    if "spectrum_start" in fitted:
        record["free"] = describe_departure(spectrum, fitted)
    return record


def derive_all(run: SampledFit, predictions: Sequence[Predictions]) -> tuple[Derived, SpectrumRecord]:
    """Return a run's derived quantities and its clump spectrum. ``predictions`` are of each data set."""
    draws, problem = run.draws, run.draws.problem
    fitted, laws, clumps = draws.parameters, draws.laws, problem.model.clumps
    extents = [extent(term.data) for term in problem.terms]
    levels = min(each.faintest for each in extents), max(each.brightest for each in extents)
    daily_means = any(getattr(term.data, "daily_means", False) for term in problem.terms)
    barrier = None
    if problem.barrier:
        is_limit = not cautions.barrier_is_claimed(run) and np.ptp(fitted["barrier"]) > 0
        barrier = Barrier(fitted["barrier"], bool(is_limit), cautions.may_be_detection_limit(run))

    quantile = functools.cache(laws.quantile)
    spectrum = clump_spectrum(clumps, fitted, levels, float(np.median(quantile(0.01))), problem.n_eff)
    slope = (
        clump_slope(clumps, fitted),
        () if daily_means else (slope_caveat(float(np.median(fitted["median"])), spectrum),),
    )
    law = Law(fitted["rho"], fitted["scale"], SHOT_NOISE[clumps].clumps(fitted), laws.sf, quantile)
    observed = Observed(problem.data.unit, *levels, daily_means)
    derived = derive(law, observed, problem.source, draws.inputs, barrier, "tau" in fitted, {"clump_slope": slope})
    p_value = joint_p_value(problem, predictions)
    if allows_departure := p_value is not None and form_is_open(problem):
        spectrum = with_slight_departure(spectrum, draws, predictions)
    record = spectrum_record(spectrum, problem.data.unit, fitted, draws.inputs["tau"], derived.flags)
    if p_value is not None:
        record["lognormal_p_value"], record["allows_departure"] = p_value, allows_departure
    return derived, record


def qualified(entry: Quantity, name: str, derived: Derived, verdicts: Mapping[str, Verdict]) -> Quantity:
    """Return a derived quantity's entry in summary.json, with its limit and its flags added."""
    verdict = verdicts.get(name, Verdict(0.0))
    flags = [
        f"rests on {spoken(cause)}, of which only the {side} limit is known"
        if (side := verdicts[cause].limit)
        else f"rests on {spoken(cause)}, which these data hardly measure"
        for cause in verdict.rests_on
    ]
    return entry | {
        "limit": derived.limits.get(name, verdict.limit),
        "flags": derived.flags[name] + flags,
        "extrapolated_share": derived.extrapolated_share.get(name),
    }
