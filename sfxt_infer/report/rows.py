"""A result's quantities as readers see them: in astronomers' units, and with what the data measure first.

summary.json, ``summary()`` and table.ecsv stay in cgs.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from sfxt_infer.data.units import QUANTITIES
from sfxt_infer.diagnostics.sensitivity import Verdict, power_scaling
from sfxt_infer.model import standard_normal
from sfxt_infer.model.conversion import luminosity_per_unit
from sfxt_infer.model.parameter import DATA_UNIT
from sfxt_infer.model.parameters import parameter
from sfxt_infer.physics.constants import DAY, SOLAR_MASS, YEAR
from sfxt_infer.report.labels import label, unit_text
from sfxt_infer.report.rounding import stated, typed
from sfxt_infer.results.derived.labels import HEADLINE
from sfxt_infer.results.derived.spectrum import clumps_above
from sfxt_infer.results.saved_fit import Quantity, Record, SavedFit, input_draws, parameter_draws, quantiles, scaled

# Each pair is one thing: in the data's unit, and in g/s.
TWINS = {"scale": "m0_over_tau", "barrier": "mdot_omega"}
# The widest 90% interval that counts as a measurement. Slopes of interest run from about 1 to 3.
_WIDEST = {"clump_slope": 2.0, "peak_phase": 0.5}
_WIDEST_FACTOR = 30.0


@dataclass(frozen=True)
class Row:
    name: str  # in summary.json
    words: str
    symbol: str  # for math mode
    entry: Quantity
    as_observed: Quantity | None = None  # a level in the data's own unit, where ``entry`` is a luminosity
    brief: str = ""  # for the terminal, if the name will not do


class Rows(NamedTuple):
    measured: list[Row]
    poorly_measured: list[Row]
    parameters: list[Row]
    derived: list[Row]


def remarks(entry: Quantity, of_limit: str = "95% {side} limit") -> list[str]:
    """What qualifies a value. ``of_limit`` is the wording for a limit."""
    # A derived quantity that does not vary follows from exact inputs, and a limit always leans on the prior a little.
    origin = {"prior": "set by the prior", "fixed": "" if "flags" in entry else "fixed"}
    origin["both"] = "" if entry["limit"] else "partly set by the prior"
    limit = of_limit.format(side=entry["limit"]) if entry["limit"] else ""
    return [text for text in (limit, origin.get(entry.get("set_by", "")), *entry.get("flags", [])) if text]


def to_luminosity(fit: SavedFit) -> tuple[np.ndarray | float, str]:
    """Draws of the factor from the data's unit to erg/s in the data's own band, or else 1; and the unit that gives."""
    unit = fit.data.unit
    if unit not in ("erg/s", "g/s"):
        factor = luminosity_per_unit(unit, input_draws(fit) | {"bolometric_correction": 1.0})
        if factor is not None:
            return factor, "erg/s"
    return 1.0, unit


def measured_range(fit: SavedFit) -> tuple[float, float, str]:
    """The least and greatest peak that the data constrain, as luminosities if that is possible."""
    factor, unit = to_luminosity(fit)
    low, high = np.array(fit.record["clump_spectrum"]["measured"]) * np.median(factor)
    return low, high, unit


def describes_clumps(record: Record) -> bool:
    """Whether the fit's spectrum is that of the clumps. From daily means, it is that of the averaged light curve."""
    return "clump_rate" in record["derived"]


def tau_is_known(fit: SavedFit) -> bool:
    if fitted := fit.record["parameters"].get("tau"):
        return not fitted["limit"] and fitted["set_by"] != "prior"
    return "tau" in fit.source.inputs


def _times(entry: Quantity, factor: float, unit: str) -> Quantity:
    return scaled(entry, factor) | {"unit": unit}


def _words(fit: SavedFit, name: str, unit: str) -> str:
    """Return a quantity's name in words, with its threshold if it has one."""
    inputs = fit.source.with_defaults()
    if name == "duty_cycle":
        band = ", bolometric" if "bolometric_correction" in fit.source.inputs else ""
        return f"fraction of time above {stated(inputs['duty_threshold'].centre)} erg s⁻¹{band}"
    if name == "detectable_clump_rate" and "detectable_fluence" not in fit.record["assumed"]:
        fluence = fit.source.fluence_of.replace("(cm2 s)", "cm2").removesuffix("/s")
        return f"rate of clumps with a fluence over {stated(inputs['detectable_fluence'].centre)} {unit_text(fluence)}"
    if name == "median":
        words = f"median {QUANTITIES.get(unit, 'level').lower()}"
        return f"{words}, without the barrier" if fit.record["method"]["barrier"] else words
    return label(name)[0]


def in_days(name: str, entry: Quantity) -> Quantity:
    """Return a period or a memory in days if it is over half a day, and any other entry as it is."""
    return _times(entry, 1 / DAY, "d") if name in ("period", "wander_time") and entry["q50"] > DAY / 2 else entry


def _row(fit: SavedFit, name: str, entry: Quantity) -> Row:
    observed, entry = None, in_days(name, entry)
    if entry["unit"] == "1/s":
        entry = _times(entry, DAY, "per day")
    elif name.startswith("wind_mass_loss"):
        entry = _times(entry, YEAR / SOLAR_MASS, "M☉/yr")
    elif (row := parameter(name)) and row.unit == DATA_UNIT:
        factor, unit = to_luminosity(fit)
        if unit != entry["unit"]:
            observed, entry = entry, {**entry, **quantiles(parameter_draws(fit)[name] * factor), "unit": unit}
    return Row(name, _words(fit, name, entry["unit"]), label(name)[1], entry, observed)


def _round_level(near: float, low: float, high: float) -> float | None:
    """The 1, 2 or 5 times a power of ten that is nearest, of those between two levels."""
    powers = range(int(np.floor(np.log10(low))), int(np.ceil(np.log10(high))) + 1)
    inside = [level for power in powers for first in "125" if low <= (level := float(f"{first}e{power}")) <= high]
    return min(inside, key=lambda level: abs(np.log(level / near)), default=None)


def _set_by(fit: SavedFit, fitted: dict[str, np.ndarray], values: np.ndarray) -> str:
    """Return whether the data or the prior set these values, by the test that derived quantities have."""
    if np.ptp(values) == 0:
        return "fixed"
    curved = {name: prior for name, prior in fit.model.priors.items() if prior.kind.endswith("normal")}
    shares = [standard_normal.cdf(prior, fitted[name]) for name, prior in curved.items() if name in fitted]
    log_prior = -0.5 * sum((special.ndtri(np.clip(each, 1e-15, 1 - 1e-15)) ** 2 for each in shares), 0 * values)
    return Verdict(power_scaling(values, log_prior)).set_by


def _as_the_band(fit: SavedFit, fitted: dict[str, np.ndarray], peak: float) -> np.ndarray:
    """Return the factor on each draw's rate of clumps that gives it a band that allows for a departure."""
    spectrum = fit.record["clump_spectrum"]
    at = np.abs(np.log(np.array(spectrum["peak"]) / peak)).argmin()
    rate = clumps_above(fit.record["method"]["clumps"], fitted, np.array(spectrum["peak"])[[at]])[:, 0]
    own, band = np.array([*quantiles(rate).values()]), [each[at] for each in spectrum["per_tau"].values()]
    return np.interp(rate, own, band / own)


def _spectrum_row(fit: SavedFit) -> list[Row]:
    """One point of the clump spectrum, near the median level, which with its slope is what a text can quote."""
    fitted = parameter_draws(fit)
    factor, (low, high, unit) = to_luminosity(fit)[0], measured_range(fit)
    level = _round_level(float(np.median(fitted["median"] * factor)), low, high)
    if level is None or not describes_clumps(fit.record):
        return []
    converted = fitted | {"scale": fitted["scale"] * factor}
    rate, per = clumps_above(fit.record["method"]["clumps"], converted, np.array([level]))[:, 0], "per τ"
    if fit.record["clump_spectrum"].get("allows_departure"):
        rate *= _as_the_band(fit, fitted, level / float(np.median(factor)))
    if tau_is_known(fit):
        rate, per = rate * DAY / input_draws(fit)["tau"], "per day"
    entry: Quantity = {**quantiles(rate), "unit": per, "limit": None, "set_by": _set_by(fit, fitted, rate)}
    words = f"rate of clumps that peak above {stated(level)} {unit_text(unit)}".rstrip()
    symbol = r"\lambda_{>}" if per == "per day" else r"\rho_{>}"
    return [Row("clump_spectrum", words, symbol, entry, brief=f"clumps above {typed(level)} {unit}")]


def is_measured(row: Row) -> bool:
    """Whether the data bound a headline quantity on both sides, within their range, and closely enough to quote."""
    entry = row.entry
    if entry["limit"] or entry.get("set_by") == "prior":
        return False
    if any(flag.startswith("extrapolated") for flag in entry.get("flags", [])):
        return False
    if row.name in _WIDEST:
        return entry["q95"] - entry["q05"] <= _WIDEST[row.name]
    return entry["q95"] <= _WIDEST_FACTOR * entry["q05"]


def rows(fit: SavedFit) -> Rows:
    record = fit.record
    parameters, derived = (
        {name: _row(fit, name, entry) for name, entry in entries.items()}
        for entries in (record["parameters"], record["derived"])
    )
    if not describes_clumps(record):
        derived.pop("clump_slope", None)
    headline = [derived.pop(name) for name in HEADLINE if name in derived]
    headline = [*_spectrum_row(fit), *headline, parameters.pop("median")]
    measured, loose = [row for row in headline if is_measured(row)], [row for row in headline if not is_measured(row)]
    return Rows(measured, loose, list(parameters.values()), list(derived.values()))
