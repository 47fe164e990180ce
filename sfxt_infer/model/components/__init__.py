"""The effects that a real source adds to the steady model. Each is one file, and one line here.

The flags, the settings, the catalogue's keys, the table of parameters, ``simulate`` and ``calibrate`` follow from
this registry. Components are chosen in its order, and each sees those that were chosen before it.

The ``calibration``, the ``background`` and the ``scatter`` belong to one data set each. They have no flag, and no line.
"""

import math
from collections.abc import Iterable
from types import ModuleType

import numpy as np

from sfxt_infer.model.components.base import Array, Component, Modulation, Values
from sfxt_infer.model.components.eclipse import Eclipse
from sfxt_infer.model.components.free_spectrum import FreeSpectrum
from sfxt_infer.model.components.orbit import Orbit
from sfxt_infer.model.components.pulse import Pulse
from sfxt_infer.model.components.rise import Rise
from sfxt_infer.model.components.wander import Wander

COMPONENTS: dict[str, Component] = {
    "eclipse": Eclipse(),
    "orbit": Orbit(),
    "wander": Wander(),
    "pulse": Pulse(),
    "rise": Rise(),
    "free_spectrum": FreeSpectrum(),
}
# The keywords of ``simulate`` that add a component, with their help.
SIMULATED = {name: text for component in COMPONENTS.values() for name, text in component.options.items()}


def in_reading_order(names: Iterable[str]) -> list[str]:
    """Return the names as a reader expects them: the orbit before what hangs on it."""
    present = set(names)
    return sorted((name for name in COMPONENTS if name in present), key=lambda name: name != "orbit")


def hidden_state(names: Iterable[str], values: Values, z: Array, xp: ModuleType = np) -> Modulation:
    """Return the joint effect of some components when their random walk is at ``z``."""
    parts = [COMPONENTS[name].state(values, z, xp) for name in names]
    return Modulation(*(sum(each) + 0 * z for each in zip(Modulation(), *parts, strict=True)))


def has_walk(names: Iterable[str]) -> bool:
    return any(COMPONENTS[name].hidden for name in names)


def mean_inflow(names: Iterable[str], values: Values, xp: ModuleType = np) -> Array:
    """Return the factor by which some components raise the mean accretion rate."""
    return math.prod(COMPONENTS[name].mean_inflow(values, xp) for name in names)


def modulation(names: Iterable[str], values: Values, time: Array, length: Array, xp: ModuleType = np) -> Modulation:
    """Return the joint effect of some components on rows with these middle times and lengths, in seconds."""
    parts = [COMPONENTS[name].modulation(values, time, length, xp) for name in names]
    return Modulation(*(sum(each) + 0 * time for each in zip(Modulation(), *parts, strict=True)))
