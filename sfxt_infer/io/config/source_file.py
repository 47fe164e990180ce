"""The source file: what is known of the binary, and which times to leave out."""

import datetime
import os
import re
from collections.abc import Mapping
from typing import TypeGuard

import tomli_w

from sfxt_infer.aliases import Fields, Unchecked
from sfxt_infer.io.config.toml_document import Document, load
from sfxt_infer.io.config.toml_values import Rule, read_value, write_value
from sfxt_infer.model.conversion import TO_FLUX
from sfxt_infer.model.source import Source
from sfxt_infer.physics import semi_major_axis
from sfxt_infer.physics.constants import DAY
from sfxt_infer.physics.wind import FORMULAS

# The input that counts_to_flux becomes, by its unit.
_CONVERSIONS = {unit: name for name, unit, _ in TO_FLUX.values()}
# The data unit that a fluence is the time integral of.
_FLUENCES = {
    "erg": "erg/s",
    "erg/cm2": "erg/(cm2 s)",
    "ct": "ct/s",
    "ct/cm2": "ct/(cm2 s)",
    "ph/cm2": "ph/(cm2 s)",
    "g": "g/s",
}

_SPEED = Rule(("cm/s",), usual=(5e6, 1e9), example="1000 km/s")
_RULES = {
    "distance": Rule(("cm",), usual=(3e20, 3e26), example="2.4 kpc"),
    "counts_to_flux": Rule(tuple(_CONVERSIONS), usual=(1e-14, 1e-6), example="1.9e-10 erg/(cm2 ct)"),
    "bolometric_correction": Rule(),
    "tau": Rule(("s",), usual=(10.0, 1e7), example="1000 s"),
    "ns_mass": Rule(("g",), usual=(1e33, 4e34), example="1.4 Msun"),
    "ns_radius": Rule(("cm",), usual=(5e5, 2e8), example="12 km"),
    "spin_period": Rule(("s",), usual=(1e-3, 1e6), example="71.49 s"),
    "orbital_period": Rule(("s",), usual=(2e4, 1e9), example="4.93 d"),
    "modulation_period": Rule(("s",), usual=(2e4, 1e9), example="39.4 d"),
    "eccentricity": Rule(high=1.0, closed=(True, False)),
    "donor_mass": Rule(("g",), usual=(1e33, 4e35), example="23 Msun"),
    "donor_radius": Rule(("cm",), usual=(5e10, 1e14), example="20 Rsun"),
    "wind_speed": _SPEED,
    "terminal_wind_speed": _SPEED,
    "beta": Rule(high=10.0, closed=(True, True)),
    "wind_mass_loss": Rule(("g/s",), usual=(1e14, 1e23), example="1e-6 Msun/yr"),
    "eclipse_duration": Rule(("s",), usual=(3e3, 1e8), example="0.6 d"),
    "duty_threshold": Rule(("erg/s",), usual=(1e28, 1e42), example="1e35 erg/s"),
    "detectable_fluence": Rule(tuple(_FLUENCES), usual=(1e28, 1e48), example="10 ct"),
}
_WORDS = ("name", "citation", "notes", "wind_formula")
_EPOCHS = ("eclipse_epoch", "periastron_epoch")
_KEYS = dict.fromkeys(_WORDS, str) | dict.fromkeys((*_RULES, *_EPOCHS, "phase", "exclude"), object)


def read_source(origin: str | os.PathLike[str] | Mapping[str, object]) -> Source:
    """The source in a TOML file, or in a dict of the same content."""
    document = load(origin, "source", refuse_empty=True)
    document.check(document.data, _KEYS)
    content = {key: value for key, value in document.data.items() if value is not None}
    fields: Fields = {key: content[key] for key in _WORDS if key in content}
    if (formula := fields.get("wind_formula", Source.wind_formula)) not in FORMULAS:
        raise document.error(("wind_formula",), f"it must be 'relative' or 'paper', not {formula!r:.80}.")
    inputs = {}
    for name, rule in _RULES.items():
        if name not in content:
            continue
        prior, unit = read_value(document, (name,), content[name], rule)
        unit = unit or next(iter(rule.units), "")
        inputs[_CONVERSIONS[unit] if name == "counts_to_flux" else name] = prior
        if name == "detectable_fluence":
            fields["fluence_of"] = _FLUENCES[unit]
    fields |= {key: _mjd(document, key, content[key]) for key in _EPOCHS if key in content}
    if "phase" in content:
        fields["phase"] = _phase(document, content["phase"])
    if "exclude" in content:
        fields["exclude"] = _spans(document, content["exclude"])
    source = Source(inputs=inputs, **fields)
    _check_together(document, source)
    return source


def write_source(source: Source) -> str:
    """TOML text that ``read_source`` reads back as an equal source."""
    plain = (*_WORDS, *_EPOCHS, "phase", "exclude")
    content = {name: getattr(source, name) for name in plain if getattr(source, name)}
    conversions = {name: unit for unit, name in _CONVERSIONS.items()}
    fluences = {rate: unit for unit, rate in _FLUENCES.items()}
    for name, prior in source.inputs.items():
        if name in conversions:
            content["counts_to_flux"] = write_value(prior, conversions[name])
        elif name == "detectable_fluence":
            content[name] = write_value(prior, fluences[source.fluence_of])
        else:
            content[name] = write_value(prior, "".join(_RULES[name].units))
    return tomli_w.dumps(content)


def _mjd(document: Document, key: str, value: object) -> float:
    if isinstance(value, datetime.date):
        moment = datetime.datetime.fromisoformat(value.isoformat())
        zero = datetime.datetime(1858, 11, 17, tzinfo=datetime.UTC if moment.tzinfo else None)
        return (moment - zero).total_seconds() / DAY
    match = re.fullmatch(r"(?i)\s*(?:MJD)?\s*(\d+\.?\d*)\s*(?:MJD|d)?\s*", str(value))
    # From 1941 to 2132: that leaves out Julian dates, mission seconds, years and truncated dates.
    if not match or not 30000 < float(match[1]) < 100000:
        raise document.error(
            (key,),
            f"{value!r} is not a Modified Julian Date. Give one number such as 54547.05 (JD − 2400000.5), "
            "or a date without quotes such as 2008-03-22T01:12:00.",
        )
    return float(match[1])


def _is_pair(value: object) -> TypeGuard[list[Unchecked]]:
    return isinstance(value, list | tuple) and len(value) == 2 and not isinstance(value[0], list | tuple)


def _phase(document: Document, value: Unchecked) -> tuple[float, float]:
    numbers = _is_pair(value) and all(isinstance(x, int | float) and 0 <= x <= 1 for x in value)
    if not numbers or value[0] == value[1] or tuple(value) == (1, 0):
        raise document.error(
            ("phase",),
            f"{value!r} is not a range of orbital phase. Give the range to keep as two different numbers "
            "from 0 to 1, such as [0.2, 0.8], or [0.8, 0.2] to run through 0.",
        )
    return float(value[0]), float(value[1])


def _spans(document: Document, value: object) -> tuple[tuple[float, float], ...]:
    pairs = [value] if _is_pair(value) else value
    if not isinstance(pairs, list | tuple) or not all(map(_is_pair, pairs)):
        raise document.error(("exclude",), "give spans of MJD, such as [[54540, 54545], [54600, 54602]].")
    spans = tuple((_mjd(document, "exclude", start), _mjd(document, "exclude", end)) for start, end in pairs)
    for start, end in spans:
        if start >= end:
            raise document.error(("exclude",), f"[{start}, {end}] does not run forwards. Put its start first.")
    return spans


def _check_together(document: Document, source: Source) -> None:
    """Refuse inputs that cannot all be true, or that could not have the effect that they promise."""
    typical = {name: prior.centre for name, prior in source.with_defaults().items()}
    zero = "eclipse_epoch" if source.periastron_epoch is None else "periastron_epoch"
    for key, epoch in [("eclipse_duration", "eclipse_epoch"), ("phase", zero)]:
        absent = [name for name in (epoch, "orbital_period") if document.data.get(name) is None]
        if absent and document.data.get(key) is not None:
            raise document.error((key,), f"it needs an ephemeris. Add {' and '.join(absent)}, or remove it.")
    if "eclipse_duration" in typical and typical["eclipse_duration"] >= typical["orbital_period"]:
        raise document.error(("eclipse_duration",), "it is not shorter than the orbit. Check both units.")
    if typical.get("wind_speed", 0.0) > typical.get("terminal_wind_speed", float("inf")):
        raise document.error(("wind_speed",), "it exceeds terminal_wind_speed. Give the speed at the orbit.")
    if {"donor_radius", "orbital_period", "donor_mass"} <= typical.keys():
        axis = semi_major_axis(typical["orbital_period"], typical["donor_mass"], typical["ns_mass"])
        closest = axis * (1 - typical.get("eccentricity", 0.0))
        if typical["donor_radius"] >= closest:
            raise document.error(
                ("donor_radius",),
                f"the orbit passes inside the donor, at {closest / typical['donor_radius']:.2f} of its "
                "radius. Check it, orbital_period, donor_mass and eccentricity.",
            )
