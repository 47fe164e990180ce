"""A joint fit, as each of its data sets sees it. A figure of one set is drawn from such a part."""

from typing import TYPE_CHECKING, Any

from sfxt_infer.model.parameters import LEVELS, numbered, own_entries

if TYPE_CHECKING:
    from xarray import DataTree


def tree_of_set(tree: "DataTree", record: Any, index: int) -> "DataTree":
    """The set's own groups under their plain names. The draws stay those of the whole fit."""
    sets = record["data_sets"]
    shared = tree.drop_nodes([numbered(name, at) for at, each in enumerate(sets) for name in each["groups"]])
    return shared.assign({name: tree[numbered(name, index)] for name in sets[index]["groups"]})


def record_of_set(record: Any, index: int) -> Any:
    """The set's own parameters under their plain names, and the levels in its calibration."""
    own, entries = record["data_sets"][index], record["parameters"]
    factor = entries.get(numbered("calibration", index), {"q50": 1.0})["q50"]
    parameters = {name: dict(entry) for name, entry in own_entries(entries, index).items()}
    for name in parameters.keys() & LEVELS:
        parameters[name] |= {key: parameters[name][key] * factor for key in ("q05", "q50", "q95")}

    about = own["data"]["instrument"] or ", ".join(own["data"]["files"])
    saved = {name: entry for name, entry in record.items() if name != "orbit"}
    saved |= {"orbit": own["orbit"]} if "orbit" in own else {}
    return saved | {
        "name": f"Data set {index + 1}" + (f" ({about})" if about else ""),
        "data": own["data"],
        "checks": own["checks"],
        "parameters": parameters,
        "method": record["method"] | {"likelihood": own["likelihood"], "temper": own["temper"]},
    }
