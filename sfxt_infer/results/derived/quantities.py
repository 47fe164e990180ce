"""From posterior draws and a source's inputs to the wind and the neutron star, draw by draw."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from sfxt_infer.findings import Finding, caution
from sfxt_infer.model.conversion import accretion_rate_per_unit, luminosity_per_unit, missing_for_luminosity
from sfxt_infer.model.orbit import missing_for_wind
from sfxt_infer.model.source import Source
from sfxt_infer.physics.constants import EDDINGTON_PER_GRAM
from sfxt_infer.results.derived import binary
from sfxt_infer.results.derived.caveats import Caveat, Derived, Qualified, collect, extrapolation
from sfxt_infer.results.derived.clumps import clump_statistics
from sfxt_infer.theory.clumps import ClumpLaw

DETECTABLE_COUNTS = 10.0

# What each input's default is, and what it casts doubt on.
_DEFAULTS = {
    "ns_mass": Caveat(assumed=(("ns_mass", "1.4 Msun"),)),
    "ns_radius": Caveat(assumed=(("ns_radius", "10 km"),)),
    "duty_threshold": Caveat(assumed=(("duty_threshold", "1e35 erg/s"),)),
    "tau": Caveat(
        "assumes τ ≈ 1000 s",
        caution(
            "tau_assumed",
            "The decay time τ (tau) is assumed to be 1000 s, within a factor of 2.7, and the intervals include that: "
            "clump rates scale as 1/τ, and masses as τ. Give tau in a source file, or fit a light curve with --timing.",
        ),
        (("tau", "1000 s, log_sd 1"),),
    ),
    "bolometric_correction": Caveat(
        "band-limited",
        caution(
            "band_limited",
            "No bolometric_correction was given, so masses, accretion rates and the field are band-limited: they "
            "leave out what is absorbed or emitted outside the data's band.",
        ),
        (("bolometric_correction", "1"),),
    ),
}
_DAILY = Caveat(
    "from daily means",
    caution(
        "daily_means",
        "The data are daily means of scattered pointings, which raises ρ several-fold and blurs a barrier. No "
        "clump rate, mass or density is derived from them.",
    ),
)
_ECCENTRIC = caution(
    "eccentric",
    "The eccentricity is above 0.2, so the wind changes round the orbit, and that orbital modulation enters "
    "σ. Fit with --orbit, or fit ranges of orbital phase apart (phase, in the source file).",
)
_DETECTION_LIMIT = caution(
    "field_or_detection_limit",
    "The barrier behind the magnetic field may be the detection limit. Repeat the fit with --complete-above.",
)
_TINY = np.finfo(float).tiny


class Law(NamedTuple):
    """Draws of the fitted law, without its barrier. Levels are in the data's unit."""

    rho: np.ndarray
    scale: np.ndarray
    clumps: ClumpLaw
    sf: Callable[[np.ndarray], np.ndarray]
    quantile: Callable[[float], np.ndarray]


class Observed(NamedTuple):
    unit: str
    faintest: float
    brightest: float
    daily_means: bool = False


class Barrier(NamedTuple):
    level: np.ndarray
    is_limit: bool = False
    may_be_detection_limit: bool = False


def derive(
    law: Law,
    observed: Observed,
    source: Source,
    inputs: Mapping[str, np.ndarray],
    barrier: Barrier | None = None,
    tau_is_fitted: bool = False,
    more: Mapping[str, Qualified] | None = None,
) -> Derived:
    """Every derived quantity whose inputs are known. ``inputs`` holds draws of ``source.with_defaults()``.

    ``more`` are quantities made elsewhere, which are listed and qualified with these.
    """
    (rho, scale, clumps, sf, quantile), (unit, faintest, brightest, daily_means) = law, observed
    values = {name: np.broadcast_to(np.asarray(draws, float), rho.shape) for name, draws in inputs.items()}
    default = {name: Caveat() if name in source.inputs else caveat for name, caveat in _DEFAULTS.items()}
    tau, timed = values["tau"], Caveat() if tau_is_fitted else default["tau"]
    averaged = _DAILY if daily_means else Caveat()
    star = (default["ns_mass"], default["ns_radius"])
    physical = () if unit == "g/s" else (default["bolometric_correction"], *star)
    to_rate, to_luminosity = accretion_rate_per_unit(unit, values), luminosity_per_unit(unit, values)

    least_peak, detectable = _detectable_peak(values, source, unit, tau, faintest)
    masses = clump_statistics(clumps, faintest / scale, brightest / scale, least_peak / scale)
    spread, range_caveat = _dynamic_range(quantile, faintest, brightest)
    entries: dict[str, Qualified] = {
        "dynamic_range": (spread, (range_caveat, averaged)),
        "luminosity_dispersion": (
            np.sqrt(masses.mean_square / (2 * rho)) / masses.mean,
            (masses.by_variance, averaged),
        ),
    }
    if not daily_means:
        entries["clump_rate"] = (rho / tau, (timed, masses.by_number))
        seen = rho / tau * masses.detectable_share
        entries["detectable_clump_rate"] = (seen, (timed, detectable, masses.by_detectable_number))

    mdot_omega = None
    if to_rate is not None:
        m0_over_tau = scale * to_rate
        entries["mean_accretion_rate"] = (
            rho * masses.mean * m0_over_tau,
            (*physical, masses.by_total_mass, averaged),
        )
        if not daily_means:
            m0 = m0_over_tau * tau
            entries["median_clump_mass"] = (m0 * masses.median, (timed, *physical, masses.by_number))
            entries["mean_clump_mass"] = (m0 * masses.mean, (timed, *physical, masses.by_mass))

        # Below the barrier the source is off, however low the threshold.
        threshold = values["duty_threshold"] / to_luminosity
        level = threshold if barrier is None else np.maximum(threshold, barrier.level)
        duty, duty_caveat = _duty_cycle(sf, level, faintest, brightest)
        doubtful = barrier and barrier.may_be_detection_limit and np.mean(level > threshold) > 0.5
        cut = Caveat("set by a barrier that may be the detection limit" if doubtful else "")
        band = star if unit == "g/s" else (default["bolometric_correction"],)
        entries["duty_cycle"] = (duty, (*band, default["duty_threshold"], duty_caveat, cut, averaged))

        if barrier is not None:
            mdot_omega = (barrier.level * to_rate, (*physical, *star, _barrier_caveat(barrier), averaged))

    entries |= binary.wind_entries(values, source, default["ns_mass"], entries)
    entries |= binary.magnetic_entries(
        values, source, default["ns_mass"], mdot_omega, lambda: np.asarray(quantile(0.5)) * to_rate
    )
    general = [_ECCENTRIC] if binary.is_eccentric(values) else []
    if to_luminosity is not None:
        mean = rho * masses.mean * scale
        general += _eddington(brightest, mean, to_luminosity / (EDDINGTON_PER_GRAM * values["ns_mass"]))
    if sentence := missing_for_luminosity(unit, source):
        general.append(caution("no_luminosity", "{advice}", advice=sentence))
    general += [Finding("missing_input", "note", text) for text in _missing(source, barrier is not None, entries)]
    entries |= {name: (draws, (*caveats, averaged)) for name, (draws, caveats) in (more or {}).items()}
    return collect(entries, general)


def _eddington(brightest: float, mean: np.ndarray, per_unit: np.ndarray) -> list[Finding]:
    """Warn of levels above Eddington's. ``per_unit`` takes a level in the data's unit to a share of that limit."""
    seen, implied = (float(np.median(level * per_unit)) for level in (brightest, mean))
    if 1 < seen < np.inf:
        wording = (
            "The data reach up to {ratio:.3g} times the Eddington luminosity. Radiation then resists the flow and may "
            "be beamed, which the model leaves out, so masses and accretion rates are doubtful."
        )
        return [caution("eddington", wording, ratio=seen)]
    wording = (
        "The model's mean accretion rate is {ratio:.3g} times the Eddington limit, which no star could accrete. "
        "It comes from clumps larger than any seen: do not quote it, or the wind's mass loss."
    )
    return [caution("eddington", wording, ratio=implied)] if implied > 1 else []


def _barrier_caveat(barrier: Barrier) -> Caveat:
    flag = "the barrier may be the detection limit" if barrier.may_be_detection_limit else ""
    # An upper limit holds whatever made the data stop.
    return Caveat(flag, limit="upper") if barrier.is_limit else Caveat(flag, _DETECTION_LIMIT if flag else None)


def _detectable_peak(
    values: Mapping[str, np.ndarray], source: Source, unit: str, tau: np.ndarray, faintest: float
) -> tuple[np.ndarray, Caveat]:
    """The least peak of a detectable clump, in the data's unit. A clump's fluence is its peak times τ."""
    warning = None
    if "detectable_fluence" in values:
        peak = values["detectable_fluence"] / tau
        if source.fluence_of == unit:
            return peak, Caveat()
        theirs, ours = (luminosity_per_unit(kind, values) for kind in (source.fluence_of, unit))
        if theirs is not None and ours is not None:
            return peak * theirs / ours, Caveat()
        warning = caution(
            "unused",
            "detectable_fluence was not used: it is for data in {given}, and the source file "
            "cannot convert that to the data's unit ({unit}).",
            given=source.fluence_of,
            unit=unit or "none",
        )
    if unit == "ct/s":
        assumed = (("detectable_fluence", f"{DETECTABLE_COUNTS:g} ct"),)
        return DETECTABLE_COUNTS / tau, Caveat(f"clumps of {DETECTABLE_COUNTS:g} counts or more", warning, assumed)
    assumed = (("detectable_fluence", "the faintest observed value times tau"),)
    return np.full_like(tau, faintest), Caveat("clumps that reach the faintest observed value", warning, assumed)


def _missing(source: Source, has_barrier: bool, entries: Mapping[str, Qualified]) -> Iterator[str]:
    if absent := missing_for_wind(source.inputs):
        yield f"For the wind's density and mass-loss rate, give {absent} in the source file."
    if has_barrier and "spin_period" not in source.inputs:
        yield "For the magnetic field, give spin_period in the source file."
    elif has_barrier and "mean_accretion_rate" in entries and "magnetic_field" not in entries:
        yield "At so slow a spin the magnetic field depends on the flow: give wind_speed in the source file."


def _duty_cycle(
    sf: Callable[[np.ndarray], np.ndarray], level: np.ndarray, faintest: float, brightest: float
) -> tuple[np.ndarray, Caveat]:
    """The time above ``level``, and the share of it that is spent outside the observed range."""
    duty, inside_from = (np.asarray(sf(x)) for x in (level, np.maximum(level, faintest)))
    beyond = np.asarray(sf(np.maximum(level, brightest))) if np.isfinite(brightest) else 0.0
    share = 1 - (inside_from - beyond) / np.maximum(duty, _TINY)
    return duty, extrapolation(share, "of this time is spent outside the observed range")


def _dynamic_range(
    quantile: Callable[[float], np.ndarray], faintest: float, brightest: float
) -> tuple[np.ndarray, Caveat]:
    """The 99% over the 1% level, and the share of its decades that lie outside the observed range."""
    # At ρ = 0.005 the 1% level underflows, and the ratio must stay finite.
    low, high = (np.log(np.clip(np.asarray(quantile(q)), _TINY, 1 / _TINY)) for q in (0.01, 0.99))
    observed = np.minimum(high, np.log(brightest)) - np.maximum(low, np.log(max(faintest, _TINY)))
    share = 1 - observed / np.maximum(high - low, 1e-12)
    return np.exp(np.minimum(high - low, 690.0)), extrapolation(share, "of its decades were not observed")
