"""Choosing the kind of each term, and saying what was asked of it and not done."""

import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from sfxt_infer.data.data_set import DataSet
from sfxt_infer.data.light_curve import LightCurve, Noise
from sfxt_infer.data.stationarity.search import flare_memory
from sfxt_infer.data.statistics.exposures import exposure_groups
from sfxt_infer.data.statistics.extent import Data, is_timed, lacks_background
from sfxt_infer.data.statistics.noise import noise_level
from sfxt_infer.errors import InputError
from sfxt_infer.findings import Finding, caution
from sfxt_infer.inference.priors import barrier_span, log_span
from sfxt_infer.inference.screening import sparse_rows
from sfxt_infer.likelihood.snapshots.modulated import ModulatedTerm
from sfxt_infer.likelihood.snapshots.term import SnapshotTerm
from sfxt_infer.likelihood.term import Term
from sfxt_infer.likelihood.timing.term import TimingTerm
from sfxt_infer.model.components import COMPONENTS, background, calibration, scatter
from sfxt_infer.model.parameters import DEFAULT_PRIORS
from sfxt_infer.model.priors import Prior
from sfxt_infer.model.standard_normal import value_at

if TYPE_CHECKING:
    from sfxt_infer.inference.problem import Problem


def _timed_curve(data: Data) -> LightCurve:
    if not is_timed(data):
        raise InputError("A timing fit needs a light curve with times. Leave out --timing for these data.")
    if data.daily_means or data.threshold is not None:
        why = "each row averages scattered pointings" if data.daily_means else "faint rows were not recorded"
        raise InputError(f"A timing fit cannot follow the decay in these data: {why}. Leave out --timing.")
    return data


def _precision(curve: LightCurve) -> float:
    """Return the fractional error that a quarter of the rows reach. Values that have no errors do not count."""
    noise = noise_level(curve)
    errors = np.where(curve.noise == Noise.EXACT, 1.0, noise / np.fmax(curve.value, noise + 1e-300))
    return float(np.quantile(errors, 0.25))


def _tau(problem: "Problem") -> Prior:
    """Return the prior of the one τ that serves the exposures and the masses: a timing term's, or the source's."""
    measured = any(problem.settings_of(each).timing for each in problem.sets)
    return problem.model.priors.get("tau", DEFAULT_PRIORS["tau"]) if measured else problem.source.with_defaults()["tau"]


def gates(problem: "Problem", data_set: DataSet) -> bool:
    """Whether it is a timing term with a barrier."""
    settings = problem.settings_of(data_set)
    return settings.timing and bool(settings.barrier) and problem.model.barrier


def why_no_barrier(problem: "Problem", data_set: DataSet) -> str:
    if problem.settings_of(data_set).timing:
        return "" if gates(problem, data_set) else "The barrier is off in a timing fit, unless --barrier asks for it."
    # A day's few pointings may all fall in an eclipse that covers only part of it, and that passes for a barrier.
    if getattr(data_set.data, "daily_means", False) and problem.components and not problem.settings.barrier:
        return "The barrier is off: a daily mean blurs it away, and a dip that few pointings sample passes for one."
    # The mean over several τ blurs a barrier beyond what a cut in that mean can describe.
    group, exposures = exposure_groups(data_set.data, float(value_at(_tau(problem), 1.0)))
    blurred = np.median(np.array(exposures)[group]) > 1
    return "The barrier is off: the exposures are longer than τ, and averaging blurs it away." if blurred else ""


def choose_term(problem: "Problem", data_set: DataSet) -> Term:
    data, settings, given = data_set.data, problem.settings_of(data_set), problem.model.priors | data_set.priors
    setups = problem.choice.of_set(next(at for at, each in enumerate(problem.sets) if each is data_set))
    components, resolution = tuple(setup.name for setup in setups), problem.resolution or 1
    priors = background.priors(given, lacks_background(data))
    if settings.timing:
        priors |= scatter.priors(given, _precision(curve := _timed_curve(data)))
    priors |= {name: prior for setup in setups for name, prior in setup.priors.items()}
    if settings.timing:
        priors = {"tau": given.get("tau", DEFAULT_PRIORS["tau"])} | priors
        for finding in sparse_rows(curve, priors["tau"]):
            warnings.warn(finding.text, stacklevel=2)  # now, since the fit may be long, and again in the result
        return TimingTerm(curve, problem.family, priors, resolution, gates(problem, data_set), components)
    has_barrier, tau = problem.barrier and not why_no_barrier(problem, data_set), _tau(problem).centre
    refinable = problem.resolution is None
    if components and isinstance(data, LightCurve):
        memory = flare_memory(problem.source)
        return ModulatedTerm(
            data,
            problem.family,
            priors,
            components,
            has_barrier,
            tau,
            memory,
            settings.independent,
            resolution,
            refinable=refinable,
        )
    span = None
    if has_barrier:
        low, high = barrier_span(problem.shared_priors, data.unit)
        least, most = log_span(calibration.prior(given))
        span = low + least, high + most
    known = "tau" in problem.source.inputs or any(problem.settings_of(each).timing for each in problem.sets)
    return SnapshotTerm(data, problem.family, priors, span, tau, settings.independent, known, resolution, refinable)


def unmet(problem: "Problem", index: int) -> Iterator[Finding]:
    """Yield cautions on what was asked for one data set and not done, and on what had to be assumed of it."""
    data_set, term, settings = problem.sets[index], problem.terms[index], problem.settings_of(problem.sets[index])
    if problem.model.barrier and (reason := why_no_barrier(problem, data_set)):
        yield caution("barrier_off", reason)
    shared = [name for name in problem.components if COMPONENTS[name].changes_rate and name not in term.components]
    if shared:
        yield caution(
            "mean_law",
            "It is fitted with the mean law of the {names}, whenever it was taken. If that was at a bright or a "
            "faint time, give it a wide calibration.",
            names=" and the ".join(shared),
        )
    if settings.timing and settings.asks("pulse") and "pulse" not in term.components:
        yield caution("pulse_off", "The pulse is off: the bins are too long to see it. Use under half a period.")
    if settings.timing and settings.independent:
        yield caution("unused", "--independent has no effect on a timing fit, which models the correlation itself.")
    yield from background.findings(problem.model.priors | data_set.priors, lacks_background(term.data))
