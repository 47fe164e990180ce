"""What a fit by phase adds to the derived quantities, and what it changes in them."""

import copy
import dataclasses
from collections.abc import Mapping

import numpy as np

from sfxt_infer import physics
from sfxt_infer.data.statistics.folding import Ephemeris
from sfxt_infer.findings import Finding, Level, caution
from sfxt_infer.inference.draws import Draws
from sfxt_infer.model.components import COMPONENTS, mean_inflow
from sfxt_infer.model.components.orbit import harmonics_in
from sfxt_infer.model.orbit import WHOLE_ORBIT, missing_for_wind, observed_phases, wind_by_phase, wind_mass_loss
from sfxt_infer.model.source import Source
from sfxt_infer.physics.constants import DAY
from sfxt_infer.results.derived.binary import EVEN_COVER, is_eccentric
from sfxt_infer.results.derived.caveats import Derived
from sfxt_infer.results.derived.labels import UNITS
from sfxt_infer.results.derived.profile import PHASES, Profile
from sfxt_infer.results.saved_fit import Band, OrbitRecord, quantile_band

_SAVED = slice(None, None, 4)
_MOST_DRAWS = 1000
_ON_LEVEL = ("clump_mass", "accretion_rate", "mass_loss", "magnetic", "alfven")
_LEVEL_VARIES = caution(
    "level_varies",
    "The size of the flares changes with phase, and not only their rate. The masses, the accretion rate and the "
    "barrier are right if the clumps change, and wrong if that is absorption.",
)


def _band(values: np.ndarray) -> Band:
    return {key: [float(f"{x:.5g}") for x in row] for key, row in quantile_band(values[:, _SAVED]).items()}


def _is_orbit(profile: Profile) -> bool:
    """Whether the period that was fitted is the source file's orbital one."""
    inputs = profile.problem.source.inputs
    return "orbital_period" in inputs and abs(profile.period / inputs["orbital_period"].centre - 1) < 0.03


def _periastron(profile: Profile, source: Source) -> float | None:
    """Return the phase of periastron, or None unless the period is the orbit's and the rows have dates."""
    if source.periastron_epoch is None or profile.curves[0].mjd_zero is None or not _is_orbit(profile):
        return None
    return (source.periastron_epoch * DAY - profile.epoch) / profile.period % 1


def _wind(inputs: Mapping[str, np.ndarray], source: Source, periastron: float | None) -> physics.Wind | None:
    """Return the wind at (draws, PHASES), or None if an input is missing. A circular orbit needs no periastron."""
    circular = not np.any(inputs.get("eccentricity", 0.0))
    if missing_for_wind(inputs) or (periastron is None and not circular):
        return None
    columns = {name: np.reshape(values, (-1, 1)) for name, values in inputs.items()}
    return wind_by_phase(columns, source.wind_formula, PHASES - (periastron or 0.0))


def _wind_test(measured: np.ndarray, predicted: np.ndarray) -> Finding:
    """Report the slope of the measured ln(clump rate) against the predicted one, draw by draw."""
    x = predicted - predicted.mean(1, keepdims=True)
    slope = np.sum(x * measured, 1) / np.maximum(np.sum(x * x, 1), 1e-12)
    low, middle, high = np.quantile(slope, [0.05, 0.5, 0.95])
    verdict = {
        (True, True): "so these data cannot test the prediction.",
        (True, False): "so the two agree.",
        (False, True): "so the two disagree, and the rate may be constant.",
        (False, False): "so the two disagree.",
    }[bool(low <= 1 <= high), bool(low <= 0 <= high)]
    wording = (
        "By phase, the logarithm of the clump rate follows the wind's prediction with a slope of {slope:.2f} "
        "({q05:.2f} to {q95:.2f}), "
    )
    level: Level = "note" if 0.005 < np.mean(slope < 1) < 0.995 else "caution"
    return Finding("wind_test", level, wording + verdict, {"slope": middle, "q05": low, "q95": high})


def _capture_over_mean(draws: Draws) -> np.ndarray:
    """The mean share of the wind that is captured at the phases that were kept, over that of the whole orbit."""
    source = draws.problem.source
    whole, kept = (
        wind_mass_loss(1.0, draws.inputs, source.wind_formula, each) for each in (WHOLE_ORBIT, observed_phases(source))
    )
    return np.asarray(whole / kept)


def _amended(derived: Derived, profile: Profile, draws: Draws, periastron: float | None) -> Derived:
    """Return the mean law's derived quantities, with the orbit's own added and the wind's corrected for phase."""
    own = profile.amplitudes() | {"peak_phase": profile.peak_phase()}
    new, inflow = copy.deepcopy(derived), np.exp(profile.effect.rate + profile.effect.level)
    values, flags = own | new.values, new.flags
    flags.update({name: [] for name in own})
    findings = [finding for finding in new.findings if not (_is_orbit(profile) and finding.code == "eccentric")]
    if "wind_mass_loss" in values:
        values["wind_mass_loss"] = values["wind_mass_loss"] * _capture_over_mean(draws)
        flags["wind_mass_loss"] = [flag for flag in flags["wind_mass_loss"] if flag != EVEN_COVER.flag]
    for end, offset in [("periastron", 0.0), ("apastron", 0.5)]:
        at = round(((periastron or 0.0) + offset) * PHASES.size) % PHASES.size
        rate = np.exp(profile.effect.rate[:, at])
        for name, factor in [("clump_density", rate), ("encounter_path", 1 / rate), ("wind_mass_loss", inflow[:, at])]:
            if (key := f"{name}_{end}") in values and periastron is not None:
                values[key] = values[key] * factor
            elif key in values:
                flags[key].append("at the orbit's mean rates")
    if profile.level_varies() and (doubted := [name for name in values if any(part in name for part in _ON_LEVEL)]):
        findings.append(_LEVEL_VARIES)
        for name in doubted:
            flags[name].append("the level varies with phase")
    return dataclasses.replace(new, values=values, findings=findings)


def with_orbit(derived: Derived, profile: Profile, draws: Draws) -> tuple[Derived, OrbitRecord]:
    """The derived quantities of a fit by phase, and its entry in summary.json."""
    source, has_orbit = draws.problem.source, "orbit" in draws.problem.components
    periastron, some = _periastron(profile, source), slice(None, None, 1 + len(draws.theta) // _MOST_DRAWS)
    amended = _amended(derived, profile, draws, periastron) if has_orbit else derived
    rate, level, transmitted = (each[some] for each in profile.effect)
    faint, median, bright = profile.as_observed()
    record: OrbitRecord = {
        "period_d": profile.period / DAY,
        "phase_zero": Ephemeris.of(profile.curves[0], profile.period, source.epoch).origin,
        "epoch_s": profile.epoch,
        "harmonics": harmonics_in(profile.values),
        "phase": PHASES[_SAVED].tolist(),
        "covered": profile.covered[_SAVED].tolist(),
        "median": _band(median),
        "range": {"q05": _band(faint)["q50"], "q95": _band(bright)["q50"]},
        "rate_factor": _band(np.exp(rate)),
        "level_factor": _band(np.exp(level)),
        "transmitted": _band(np.exp(transmitted)),
        "wind": {},
    }
    if not (has_orbit and _is_orbit(profile)):
        return amended, record
    inputs = {name: values[some] for name, values in draws.inputs.items()}
    if (wind := _wind(inputs, source, periastron)) is None:
        if is_eccentric(inputs):
            absent = missing_for_wind(inputs), "periastron_epoch, with times in MJD" if periastron is None else ""
            text = "To test the wind's prediction of the clump rate by phase, give {inputs} in the source file."
            amended.findings.append(
                Finding("missing_input", "note", text, {"inputs": " and ".join(filter(None, absent))})
            )
        return amended, record

    by_phase = {"capture_radius": wind.capture_radius}
    if "clump_rate" in derived.values:
        arrivals = derived.values["clump_rate"][some, None] * np.exp(rate)
        by_phase |= {"clump_rate": arrivals, "clump_density": wind.clump_density(arrivals)}
        by_phase["encounter_path"] = wind.encounter_speed / arrivals
    if "mean_accretion_rate" in derived.values:
        unphased = [name for name in draws.problem.components if not COMPONENTS[name].periodic]
        mean = derived.values["mean_accretion_rate"] * mean_inflow(unphased, profile.values)
        inflow = mean[some, None] * np.exp(rate + level)
        by_phase |= {"mean_accretion_rate": inflow, "wind_mass_loss": wind.mass_loss(inflow)}
    record["wind"] = {name: {**_band(np.asarray(each)), "unit": UNITS[name]} for name, each in by_phase.items()}
    if periastron is not None and np.any(inputs.get("eccentricity", 0.0)):
        predicted = np.log(wind.captured_fraction)
        record["predicted_rate_factor"] = _band(np.exp(predicted - predicted.mean(1, keepdims=True)))
        amended.findings.append(_wind_test(rate[:, profile.seen], predicted[:, profile.seen]))
    return amended, record
