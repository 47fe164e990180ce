"""The priors of one fit: the user's, with defaults for the rest, in the units that the sampler uses."""

import math

import numpy as np

from sfxt_infer.data.statistics.extent import Data, extent
from sfxt_infer.errors import InputError
from sfxt_infer.likelihood.families import Family
from sfxt_infer.likelihood.term import Span
from sfxt_infer.model import standard_normal
from sfxt_infer.model.conversion import accretion_rate_per_unit, conversion_inputs, missing_for_luminosity
from sfxt_infer.model.model import Model
from sfxt_infer.model.orbit import wind_inputs
from sfxt_infer.model.priors import Prior
from sfxt_infer.model.source import Source

LOCATIONS = ("typical", "median", "scale", "m0_over_tau")
_LOCATION_WIDTH = 5 * math.log(10)


def _default_barrier(data: Data) -> Prior:
    """Return a prior six decades wide, or wider if that would end below the source's usual levels."""
    lowest, faintest, centre, _ = extent(data)
    low, high = (1e31, 1e37) if data.unit == "erg/s" and lowest > 1e31 else (lowest / 1e3, lowest * 1e3)
    return Prior("loguniform", low, max(high, 2 * faintest, 2 * centre))


def _conversion(data: Data, source: Source, needed_by: str) -> dict[str, Prior]:
    if missing := missing_for_luminosity(data.unit, source):
        raise InputError(f"{needed_by} is in physical units, which these data cannot be put in. {missing}")
    return {name: source.with_defaults()[name] for name in conversion_inputs(data.unit)}


def shared_priors(data: Data, model: Model, source: Source, family: Family, barrier: bool) -> dict[str, Prior]:
    """Return the priors that all terms share. ``typical``, the default location, is a cheap stand-in for the median."""
    given = model.priors
    for name, unit in model.units.items():
        if unit != data.unit:
            raise InputError(
                f"The prior on {name} is in {unit}, but the data are in {data.unit or 'no stated unit'}. "
                "Give it in the data's unit, or set m0_over_tau or mdot_omega in g/s."
            )
    priors = {name: given.get(name, default) for name, default in family.defaults.items()}
    location = next((name for name in LOCATIONS if name in given), "median")
    prior = given.get(location, Prior("lognormal", extent(data).centre, _LOCATION_WIDTH))
    # The stand-in is within a factor of 1.5 of the median, which so wide a prior cannot feel.
    priors["typical" if location == "median" and prior.kind == "lognormal" and prior.b > 5 else location] = prior
    if barrier:
        chosen: dict[str, Prior] = {name: given[name] for name in ("barrier", "mdot_omega") if name in given}
        priors |= chosen or {"barrier": _default_barrier(data)}

    for name in ("m0_over_tau", "mdot_omega"):
        if name in priors:
            priors |= _conversion(data, source, f"The prior on {name}")
    if wind := source.inputs.get("wind_mass_loss"):
        if wind.kind not in ("normal", "lognormal"):
            raise InputError(
                "wind_mass_loss constrains the fit, so it needs an error. Give it as a normal or a lognormal, "
                'such as { dist = "lognormal", median = 1e-6, log_sd = 0.7, unit = "Msun/yr" }.'
            )
        priors |= _conversion(data, source, "wind_mass_loss") | {"wind_mass_loss": wind}
        priors |= {name: source.with_defaults()[name] for name in wind_inputs(source)}

    if "mdot_omega" in priors and priors["mdot_omega"].fixed:
        uncertain = [name for name in conversion_inputs(data.unit) if not priors[name].fixed]
        if uncertain:
            raise InputError(
                f"mdot_omega cannot be fixed while {uncertain[0]} is uncertain. Give mdot_omega an error, "
                f"fix {uncertain[0]}, or fix `barrier`, which is in the data's own unit."
            )
    return priors


def log_span(prior: Prior) -> Span:
    """The logarithms of the least and greatest values that a prior allows."""
    bounded = prior.kind in ("uniform", "loguniform")
    ends = np.array([prior.a, prior.b]) if bounded else standard_normal.value_at(prior, np.array([-5.5, 5.5]))
    low, high = np.log(np.maximum(ends, 1e-9 * ends[1] * (prior.kind != "loguniform")))
    return low, high


def barrier_span(priors: dict[str, Prior], unit: str) -> Span:
    """Return the logarithms of the least and greatest barrier that its prior allows, in the data's unit."""
    prior = priors.get("barrier") or priors["mdot_omega"]
    low, high = log_span(prior)
    if "mdot_omega" in priors:
        rng = np.random.default_rng(0)
        values = {
            name: standard_normal.value_at(priors[name], rng.normal(size=20000)) for name in conversion_inputs(unit)
        }
        log_rate = np.log(np.asarray(accretion_rate_per_unit(unit, values)))
        low, high = low - log_rate.max(), high - log_rate.min()
    return (low - 1e-6, high + 1e-6) if prior.fixed else (low, high)
