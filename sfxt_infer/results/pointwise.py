"""Each sample's log-likelihood, for ArviZ. It is saved with alike samples sharing a column, and spread out on use."""

import numpy as np
import xarray

from sfxt_infer.data.histogram import Histogram
from sfxt_infer.data.statistics.extent import sample_size
from sfxt_infer.likelihood.term import COSTLY, Sample, Term

# Draws times samples. This many take 400 MB when spread out.
_MOST_ENTRIES = 5e7
_LEAST_TEMPER = 0.6
# A costly term is scored at about this many draws of each chain. All of them would take as long as the sampling did.
_COSTLY_DRAWS = 100


def saved_group(term: Term, sample: Sample, chains: int) -> dict[str, xarray.Dataset]:
    """Return the group ``pointwise`` of posterior.nc, or nothing if the samples are correlated or too many."""
    draws = np.arange(sample.values["log_scale"].size).reshape(chains, -1)
    draws = draws[:, :: max(draws.shape[1] // _COSTLY_DRAWS, 1) if term.cost >= COSTLY else 1]
    small = sample_size(term.data) * draws.size <= _MOST_ENTRIES
    if not (small and term.temper >= _LEAST_TEMPER and (pointwise := term.pointwise(sample.only(draws.ravel())))):
        return {}
    repeats = np.round(pointwise.weights).astype(int) if isinstance(term.data, Histogram) else 1
    by_chain = pointwise.log_likelihood.astype("f4").reshape(chains, -1, pointwise.log_likelihood.shape[1])
    variables = {
        "shared": (("chain", "draw", "column"), by_chain),
        "of": ("sample", np.repeat(pointwise.column, repeats)),
    }
    return {"pointwise": xarray.Dataset(variables, {"draw": draws[0]})}


def with_log_likelihood(tree: xarray.DataTree) -> xarray.DataTree:
    """A copy of posterior.nc's tree, with the group that ArviZ expects in place of the saved one."""
    if "pointwise" not in tree.children:
        return tree
    saved, tree = tree.children["pointwise"].to_dataset(), tree.drop_nodes("pointwise")
    pointwise = saved["shared"].values[..., saved["of"].values].astype(float)
    coordinates = {
        name: np.arange(size) for name, size in zip(("chain", "draw", "sample"), pointwise.shape, strict=True)
    }
    coordinates["draw"] = saved["shared"]["draw"].values  # 0, 1, 2… in a folder that does not number them
    tree["log_likelihood"] = xarray.Dataset({"samples": (tuple(coordinates), pointwise)}, coordinates)
    return tree
