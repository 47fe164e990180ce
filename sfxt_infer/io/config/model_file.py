"""The model file: which clump law, whether there is a barrier, and the priors."""

import os
import re
from collections.abc import Mapping

import tomli_w

from sfxt_infer.data.units import CANONICAL
from sfxt_infer.io.config.toml_document import Document, load, nearest
from sfxt_infer.io.config.toml_values import Rule, read_value, write_value
from sfxt_infer.model.model import CLUMP_LAWS, Model
from sfxt_infer.model.parameters import LEVELS, PARAMETERS


def rule_of(name: str) -> Rule:
    row = PARAMETERS[name]
    units = CANONICAL if name in LEVELS else (row.unit,) if row.unit else ()
    return Rule(units, *row.allowed, closed=row.closed, usual=row.usual, example=row.example)


_RULES = {name: rule_of(name) for name, row in PARAMETERS.items() if row.in_model_file}

# Each group names one parameter in several ways.
_ALTERNATIVES = (("median", "scale", "m0_over_tau"), ("barrier", "mdot_omega"))


def read_model(origin: str | os.PathLike[str] | Mapping[str, object]) -> Model:
    """The model in a TOML file, or in a dict of the same content."""
    document = load(origin, "model", refuse_empty=True)
    for name, value in document.data.items():
        if name in _RULES and (name != "barrier" or isinstance(value, Mapping | float)):
            raise document.error((name,), "a prior belongs in the table of priors. Move it below [priors].")
    document.check(document.data, {"clumps": str, "barrier": bool, "priors": Mapping})
    clumps = _clump_law(document, document.data.get("clumps", Model.clumps))

    priors, units = {}, {}
    for name, value in document.data.get("priors", {}).items():
        key = ("priors", name)
        if name == "clumps" or (name == "barrier" and isinstance(value, bool)):
            raise document.error(key, "this is not a prior. Move it above the line [priors].")
        if name not in _RULES:
            raise document.error(key, f"unknown key. {nearest(str(name), _RULES)}")
        owners = [law for law, row in CLUMP_LAWS.items() if name in row.shapes]
        if owners and clumps not in owners:
            raise document.error(key, f'{clumps} clumps have no {name}. Remove it, or set clumps = "{owners[0]}".')
        priors[name], unit = read_value(document, key, value, _RULES[name])
        if unit and name in LEVELS:
            units[name] = unit

    for group in _ALTERNATIVES:
        given = [name for name in priors if name in group]
        if len(given) > 1:
            raise document.error(("priors", given[1]), f"{given[0]} sets the same parameter. Keep one of them.")
    return Model(clumps=clumps, barrier=document.data.get("barrier", Model.barrier), priors=priors, units=units)


def write_model(model: Model) -> str:
    """TOML text that ``read_model`` reads back as an equal model."""
    priors = {}
    for name, prior in model.priors.items():
        unit = model.units.get(name, "") if name in LEVELS else "".join(_RULES[name].units)
        priors[name] = write_value(prior, unit)
    return tomli_w.dumps({"clumps": model.clumps, "barrier": model.barrier, "priors": priors})


def _clump_law(document: Document, name: str) -> str:
    spelt = re.sub(r"[-_\s]", "", name.lower())
    for law in CLUMP_LAWS:
        if law.replace("_", "") == spelt:
            return law
    fix = 'For equal masses, use "lognormal" with sigma = 0.25.' if spelt == "dirac" else nearest(name, CLUMP_LAWS)
    raise document.error(("clumps",), f"{name!r} is not a clump law that can be fitted. {fix}")
