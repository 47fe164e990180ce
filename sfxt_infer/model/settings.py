"""How to fit. Each field is a keyword of ``fit``, a flag of the command, and an entry of summary.json's settings."""

import dataclasses
import functools
import inspect
import math
import numbers
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import ParamSpec, TypeVar

from sfxt_infer.aliases import Unchecked
from sfxt_infer.errors import InputError
from sfxt_infer.model.components import COMPONENTS, SIMULATED

P = ParamSpec("P")
R = TypeVar("R")
MOST_ESS = 1_000_000


def whole_number(name: str, value: Unchecked, least: int, most: float = math.inf) -> int:
    is_number = isinstance(value, numbers.Real)
    if not is_number or not least <= value <= most or value % 1 != 0:
        within = f"at least {least}" if most == math.inf else f"from {least} to {most:,}"
        raise InputError(f"{name} must be a whole number, {within}, not {value!r}.")
    return int(value)


def switch(name: str, value: object) -> bool:
    """Return a setting as a bool. Text is refused, since Python takes "False" for true."""
    if getattr(value, "ndim", 0) or value not in (None, True, False):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


# A field for each component: True to fit it, False to leave it out, and None to let the data decide.
_Components: Unchecked = dataclasses.make_dataclass(
    "_Components", [(name, bool | None, None) for name in COMPONENTS], frozen=True, kw_only=True
)


@dataclass(frozen=True)
class Settings(_Components):
    seed: int = 0
    ess: int | None = None  # None leaves it to the cost of the likelihood
    barrier: bool | None = None  # None leaves it to the model, and a saved fit holds False there alone
    independent: bool = False
    timing: bool = False
    steady: bool = False  # fit no component but those that are asked for

    def asks(self, component: str) -> bool | None:
        """Return whether to fit a component, or None if the data are to decide."""
        asked: bool | None = getattr(self, component)
        return False if asked is None and self.steady else asked

    def with_components(self, **asked: Unchecked) -> "Settings":
        return dataclasses.replace(self, **asked)

    def __post_init__(self) -> None:
        checked: dict[str, int] = {"seed": whole_number("seed", self.seed, 0)}
        if self.ess is not None:
            checked["ess"] = whole_number("ess", self.ess, 1, MOST_ESS)
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if field.type is bool or (field.type == bool | None and value is not None):
                checked[field.name] = switch(field.name, value)
        self.__dict__.update(checked)


# Those that may differ between the data sets of a joint fit.
SWITCHES = ["independent", "timing", "steady", *COMPONENTS]


def takes_components(function: Callable[P, R]) -> Callable[P, R]:
    """Show a keyword for each component in the signature of a function that takes them as ``**components``."""
    return _with_keywords(function, COMPONENTS, bool | None)


def takes_effects(function: Callable[P, R]) -> Callable[P, R]:
    """Show the keywords that add a component to simulated data, in a function that takes them as ``**effects``."""
    return _with_keywords(function, SIMULATED, float | None)


def _with_keywords(function: Callable[P, R], names: Iterable[str], kind: object) -> Callable[P, R]:
    """Show these keywords in a function's signature, in place of its last parameter, and refuse any other."""
    signature = inspect.signature(function)
    added = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind) for name in names]
    signature = signature.replace(parameters=[*list(signature.parameters.values())[:-1], *added])

    @functools.wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> R:
        signature.bind(*arguments, **keywords)
        return function(*arguments, **keywords)

    checked.__signature__ = signature  # type: ignore[attr-defined]
    return checked
