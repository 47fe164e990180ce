"""One of the data sets of a fit, with whatever is to be done differently for it."""

from dataclasses import dataclass, field
from typing import Any

from sfxt_infer.observations.extent import Data
from sfxt_infer.spec.priors import Prior


@dataclass(frozen=True, eq=False)
class DataSet:
    data: Data
    settings: dict[str, Any] = field(default_factory=dict)  # fields of Settings
    priors: dict[str, Prior] = field(default_factory=dict)  # of parameters that are not shared
