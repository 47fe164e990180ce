"""Everything that a result consists of. Figures, tables and the report are made from this alone."""

from dataclasses import dataclass
from typing import Any

from sfxt_infer.observations.extent import Data
from sfxt_infer.spec.model import Model
from sfxt_infer.spec.source import Source

# The version of the output folder's layout. `storage.load` must open every earlier one.
FORMAT_VERSION = 1

Record = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Contents:
    record: Record  # summary.json
    tree: Any  # posterior.nc, as an xarray DataTree
    data: Data
    model: Model  # with its defaults written out
    source: Source
