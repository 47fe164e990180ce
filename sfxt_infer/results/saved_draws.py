"""The draws of a result as flat arrays, chain after chain, with what was fixed filled in."""

import numpy as np

from sfxt_infer.model.components.free_spectrum import DEPARTURE
from sfxt_infer.results.saved_fit import SavedFit


def _filled(contents: SavedFit, fixed: dict[str, float]) -> dict[str, np.ndarray]:
    groups = [group for group in ("source_inputs", "posterior") if group in contents.tree.children]
    drawn = {name: values.values.ravel() for group in groups for name, values in contents.tree[group].items()}
    size = contents.tree["posterior"].sizes["chain"] * contents.tree["posterior"].sizes["draw"]
    return {name: drawn[name] if name in drawn else np.full(size, value) for name, value in fixed.items()}


def parameter_draws(contents: SavedFit) -> dict[str, np.ndarray]:
    """Those that are reported, and those that make a free spectrum."""
    record = contents.record
    medians = {name: entry["q50"] for name, entry in record["parameters"].items()}
    if "free_spectrum" in record["components"]:
        low, high = record["clump_spectrum"]["free"]["window"]
        window = {"spectrum_start": np.log(low / medians["scale"]), "spectrum_span": np.log(high / low)}
        medians |= dict.fromkeys(DEPARTURE, np.nan) | window
    return _filled(contents, medians)


def input_draws(contents: SavedFit) -> dict[str, np.ndarray]:
    """The source's inputs, in cgs. One that the fit has measured, such as τ, is the fit's."""
    given, fitted = contents.source.with_defaults(), contents.record["parameters"]
    return _filled(contents, {name: fitted[name]["q50"] if name in fitted else given[name].centre for name in given})
