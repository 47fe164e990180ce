"""One of the data sets of a fit, with whatever is to be done differently for it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from sfxt_infer.aliases import Fields
from sfxt_infer.data.statistics.extent import Data
from sfxt_infer.errors import InputError
from sfxt_infer.model.priors import Prior

Given = TypeVar("Given")
Outcome = TypeVar("Outcome")


@dataclass(frozen=True, eq=False)
class DataSet:
    data: Data
    settings: Fields = field(default_factory=dict)  # fields of Settings
    priors: dict[str, Prior] = field(default_factory=dict)  # of parameters that are not shared


def for_each(sets: Sequence[Given], function: Callable[[Given], Outcome]) -> tuple[Outcome, ...]:
    """Apply a function to each data set. If there are several, an error says which it is about."""
    outcomes = []
    for number, data_set in enumerate(sets, 1):
        try:
            outcomes.append(function(data_set))
        except InputError as error:
            raise InputError(f"Data set {number}: {error}" if len(sets) > 1 else str(error)) from None
    return tuple(outcomes)
