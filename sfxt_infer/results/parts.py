"""A joint fit, as each of its data sets sees it. A figure of one set is drawn from such a part."""

import dataclasses
from typing import Any

import xarray

from sfxt_infer.inference.posterior import seen_by
from sfxt_infer.results.contents import Contents
from sfxt_infer.spec.parameters import DATA_UNIT, PARAMETERS, UNSHARED, numbered


def _part(contents: Contents, index: int) -> Contents:
    record, own = contents.record, contents.record["data_sets"][index]
    groups: dict[str, Any] = {name: node.to_dataset() for name, node in contents.tree.children.items()}
    of_sets = {numbered(name, at) for at, each in enumerate(record["data_sets"]) for name in each["groups"]}
    own_groups = {name: groups[numbered(name, index)] for name in own["groups"]}
    groups = {name: group for name, group in groups.items() if name not in of_sets} | own_groups

    factor = record["parameters"].get(numbered("calibration", index), {"q50": 1.0})["q50"]
    entries = record["parameters"]
    parameters: Any = {name: dict(entry) for name, entry in entries.items() if name not in UNSHARED}
    parameters |= {name: entries[numbered(name, index)] for name in UNSHARED if numbered(name, index) in entries}
    for name in (name for name in parameters if name in PARAMETERS and PARAMETERS[name].unit == DATA_UNIT):
        parameters[name] |= {key: parameters[name][key] * factor for key in ("q05", "q50", "q95")}
    draws = {numbered("calibration", index): factor} | dict(groups["posterior"].data_vars)
    seen = seen_by(draws | {"log_scale": 0.0}, index)
    groups["posterior"] = xarray.Dataset({name: each for name, each in seen.items() if getattr(each, "ndim", 0)})

    about = own["data"]["instrument"] or ", ".join(own["data"]["files"])
    saved: Any = {name: entry for name, entry in record.items() if name != "orbit"}
    saved |= {"orbit": own["orbit"]} if "orbit" in own else {}
    saved |= {
        "name": f"Data set {index + 1}" + f" ({about})" * bool(about),
        "data": own["data"],
        "checks": own["checks"],
        "parameters": parameters,
        "method": record["method"] | {"likelihood": own["likelihood"], "temper": own["temper"]},
    }
    tree = xarray.DataTree.from_dict(groups)
    return dataclasses.replace(contents, saved=saved, tree=tree, data=contents.sets[index].data, sets=())


def parts(contents: Contents) -> list[Contents]:
    """One for each data set. A fit of a single set is its own part."""
    return [_part(contents, index) for index in range(len(contents.sets))] or [contents]
