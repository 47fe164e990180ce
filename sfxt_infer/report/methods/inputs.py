"""Priors, and what was assumed of the source, in words and in astronomers' units."""

import math
from collections.abc import Iterator

import numpy as np

from sfxt_infer.model.conversion import conversion_inputs, missing_for_luminosity
from sfxt_infer.model.orbit import ORBIT, VELOCITY_LAW
from sfxt_infer.model.priors import Prior
from sfxt_infer.physics.constants import DAY, SOLAR_MASS, YEAR
from sfxt_infer.report.labels import unit_text
from sfxt_infer.report.rounding import stated
from sfxt_infer.results.saved_fit import SavedFit, input_draws
from sfxt_infer.wording import listed

_KPC, _SOLAR_RADIUS = 3.0856775814913673e21, 6.957e10
# Words, the reader's unit, and that unit in cgs.
_INPUTS = {
    "distance": ("a distance", "kpc", _KPC),
    "counts_to_flux": ("a count-to-flux conversion", "erg/(cm2 ct)", 1.0),
    "energy_per_count": ("an energy per count", "erg", 1.0),
    "energy_per_photon": ("an energy per photon", "erg", 1.0),
    "bolometric_correction": ("a bolometric correction", "", 1.0),
    "ns_mass": ("a neutron-star mass", "M☉", SOLAR_MASS),
    "ns_radius": ("a neutron-star radius", "km", 1e5),
    "tau": ("a decay time", "s", 1.0),
    "spin_period": ("a spin period", "s", 1.0),
    "orbital_period": ("an orbital period", "d", DAY),
    "eccentricity": ("an eccentricity", "", 1.0),
    "donor_mass": ("a donor mass", "M☉", SOLAR_MASS),
    "donor_radius": ("a donor radius", "R☉", _SOLAR_RADIUS),
    "wind_speed": ("a wind speed at the orbit", "km/s", 1e5),
    "terminal_wind_speed": ("a terminal wind speed", "km/s", 1e5),
    "beta": ("a velocity-law exponent", "", 1.0),
    "wind_mass_loss": ("a measured wind mass-loss rate", "M☉/yr", SOLAR_MASS / YEAR),
    "eclipse_duration": ("an eclipse duration", "d", DAY),
}


def amount(value: float, unit: str, most: int = 8) -> str:
    return f"{stated(value, most)} {unit_text(unit)}".rstrip()


def _width(log_sd: float) -> str:
    dex = round(log_sd / math.log(10), 3)
    in_dex = math.isclose(dex * math.log(10), log_sd)
    return f"{stated(dex)} dex" if in_dex else f"{stated(log_sd, 3)} in the natural logarithm"


def _truncation(prior: Prior, unit: str, size: float) -> str:
    """Return a clause on a prior's ends, or "" if they lie so far out that they take nothing off."""
    ends = {side: end for side, end in {"above": prior.low, "below": prior.high}.items() if 0 < end < math.inf}
    offsets = {side: end - prior.a if prior.kind == "normal" else math.log(end / prior.a) for side, end in ends.items()}
    kept = [f"{side} {amount(end / size, unit)}" for side, end in ends.items() if abs(offsets[side]) < 4 * prior.b]
    return f", held {listed(kept)}" if kept else ""


def distribution(prior: Prior, unit: str, size: float = 1.0) -> str:
    """Describe a prior that is not fixed. ``size`` is the unit in cgs. A wide one is given to two figures."""
    a, b = prior.a / size, prior.b / size
    if prior.kind == "normal":
        return f"normal, with mean {amount(a, unit)} and standard deviation {amount(b, unit)}" + _truncation(
            prior, unit, size
        )
    if prior.kind == "lognormal":
        median, cut = amount(a, unit, 2 if prior.b > 1 else 8), _truncation(prior, unit, size)
        return f"log-normal, with median {median} and standard deviation {_width(prior.b)}{cut}"
    most = 2 if prior.kind == "loguniform" and b > 100 * a else 8
    return f"{prior.kind.replace('log', 'log-')} from {stated(a, most)} to {amount(b, unit, most)}"


def described(name: str, prior: Prior) -> str:
    """Describe an input of the source, as in "a distance of 2.5 ± 0.2 kpc"."""
    words, unit, size = _INPUTS[name]
    if prior.fixed:
        return f"{words} of {amount(prior.a / size, unit)}"
    if prior.kind == "normal" and not _truncation(prior, unit, size):
        return f"{words} of {stated(prior.a / size)} ± {amount(prior.b / size, unit)}"
    return f"{words} that is {distribution(prior, unit, size)}"


def _phrases(fit: SavedFit, names: list[str]) -> str:
    inputs = dict(fit.source.with_defaults())
    if "tau" not in fit.source.inputs and np.ptp(input_draws(fit)["tau"]) == 0:
        inputs["tau"] = Prior("fixed", inputs["tau"].centre)  # as an earlier release assumed it
    phrases = [described(name, inputs[name]) for name in names if name in inputs]
    return listed(phrases, "; ", "; and ") if any("," in phrase for phrase in phrases) else listed(phrases)


def _luminosity(fit: SavedFit) -> Iterator[str]:
    unit, source = fit.data.unit, fit.source
    if unit == "g/s" or missing_for_luminosity(unit, source):
        return
    correction, star = ["bolometric_correction"], ["ns_mass", "ns_radius"]
    if observed := [name for name in conversion_inputs(unit) if name not in correction + star]:
        yield f"Luminosities are isotropic, for {_phrases(fit, observed)}."
    if "bolometric_correction" in source.inputs:
        yield f"Accretion rates, masses and the duty cycle include {_phrases(fit, correction)}."
        yield "Luminosities are otherwise those in the observed band."
    else:
        yield "We made no bolometric correction, so accretion rates and masses count only the observed band."
    yield f"Accretion rates follow from L = GMṀ/R, for {_phrases(fit, star)}."


def assumptions(fit: SavedFit) -> Iterator[str]:
    """Yield sentences on every input of the source that a reported quantity rests on, and on no other."""
    record, source = fit.record, fit.source
    derived = record["derived"]
    yield from _luminosity(fit)
    if "tau" not in record["parameters"] and "clump_rate" in derived:
        masses = " and masses" if "mean_clump_mass" in derived else ""
        yield f"For clump rates{masses} we assumed {_phrases(fit, ['tau'])}."
    if "capture_radius" in derived or "magnetic_field" in derived:
        speed = ["wind_speed"] if "wind_speed" in source.inputs else list(VELOCITY_LAW)
        if wind := _phrases(fit, [*ORBIT, "eccentricity", *speed]):
            circular = " The orbit was taken as circular." if "eccentricity" in record["assumed"] else ""
            yield f"For the wind we adopted {wind}.{circular}"
        if source.wind_formula == "paper":
            yield "As in the original model, the capture radius follows from the wind speed alone."
    if "corotation_radius" in derived:
        yield f"For the magnetosphere we adopted {_phrases(fit, ['spin_period'])}."
    if "source_inputs" in fit.tree.children and len(fit.tree["source_inputs"].data_vars) and derived:
        yield "The uncertainties of the inputs are included in the intervals, draw by draw."
