"""What a component is, and what it may ask of the data when it is being chosen.

A component holds no state. Its parameters, and any constants such as an epoch, reach it in ``values``: a constant is
a fixed prior. So a new source reuses the compiled code. Its formulae take ``xp``, which is NumPy or ``jax.numpy``.
Times are in seconds, from MJD 0 if the rows have dates.
"""

from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import ClassVar, NamedTuple, Protocol, TypeAlias

import numpy as np

from sfxt_infer.aliases import Numeric
from sfxt_infer.model.parameter import Parameter
from sfxt_infer.model.priors import Prior
from sfxt_infer.model.source import Source

Array: TypeAlias = Numeric  # NumPy's or JAX's, to suit ``xp``
Values = Mapping[str, Array]
# Where to start each parameter, and about how well it is known: both in standard deviations of its prior.
Start = Mapping[str, tuple[float, float]]


class Modulation(NamedTuple):
    """Natural logarithms of three factors. A barrier feels the first two, which change the accretion itself."""

    rate: Array = 0.0  # on the clumps' rate of arrival
    level: Array = 0.0  # on each clump's size
    transmitted: Array = 0.0  # on the light, after it has left


class Setup(NamedTuple):
    """A component, made ready for one fit."""

    name: str
    priors: Mapping[str, Prior]
    start: Start = {}  # noqa: RUF012 (a read-only mapping could not be sent to a worker)
    on_trial: str = ""  # if the likelihood has yet to decide, the parameter that removes it by going to zero


class Pilot(NamedTuple):
    """A quick least-squares fit of some components to the folded light curve."""

    log_evidence: float
    values: Mapping[str, float]
    errors: Mapping[str, float]
    start: Start


class Cycle(NamedTuple):
    """A period that the rows can be folded on."""

    priors: Mapping[str, Prior]  # the constants of ``cycles``, and ``period`` if that is to be fitted
    start: Start
    most_harmonics: int  # that the rows can show
    faintest_phase: float
    dips: bool  # whether the search for a period has met a deep notch with sharp sides


class Clues(Protocol):
    """What the light curve shows before any fit."""

    @property
    def time(self) -> np.ndarray: ...

    @property
    def length(self) -> np.ndarray: ...

    @property
    def source(self) -> Source: ...

    @property
    def timing(self) -> bool:
        """Whether the rows are fitted in time order."""

    @property
    def flare_memory(self) -> float:
        """The longest time, in seconds, over which flares alone could make rows alike."""

    @property
    def changes_slowly(self) -> bool:
        """Whether there is a trend, an outburst, a long memory or a period beside the one that is folded on."""

    @property
    def pulses(self) -> bool:
        """Whether the source file's spin period is detected."""

    def prior(self, name: str, default: Prior | None = None) -> Prior:
        """Return the model file's prior, or else ``default``, or else that of the table of parameters."""

    def cycle(self, asked: bool) -> Cycle | None:
        """Return the period that the brightness follows. If ``asked``, the best there is, or raise InputError."""

    def pilot(self, setups: Sequence[Setup], guess: Mapping[str, float] | None = None) -> Pilot:
        """Fit periodic components to the folded curve."""


class Component:
    """One physical effect. A subclass overrides only what it needs."""

    help: ClassVar[str]  # of its flag
    parameters: ClassVar[Mapping[str, Parameter]]
    options: ClassVar[Mapping[str, str]]  # the keywords of ``simulate`` that add it, with their help
    likelihoods: ClassVar[tuple[str, ...]] = ("snapshots", "timing")  # those that can take it
    finding: ClassVar[str]  # the code of the finding that says it is there
    periodic: ClassVar[bool] = False  # in the orbit's phase
    needs_clock: ClassVar[bool] = True  # whether data sets that share it must have their times on one clock
    # What it must add to the peak of ln posterior, if it is put on trial. Chance adds that much about once in fifty.
    least_gain: ClassVar[float] = 2.5
    changes_rate: ClassVar[bool] = False
    hidden: ClassVar[bool] = False  # whether it follows a random walk, through ``state``, and no known function

    def choose(self, clues: Clues, asked: bool, earlier: Sequence[Setup]) -> Setup | None:
        """Return its set-up if it was asked for, or if the data ask for it."""
        raise NotImplementedError

    def from_options(self, options: Mapping[str, float], source: Source, epoch: float) -> dict[str, float]:
        """Return the values that ``simulate`` needs, from those of its keywords that were given."""
        raise NotImplementedError

    def natural(self, values: Values, xp: ModuleType) -> dict[str, Array]:
        """Return the parameters that follow from those that are sampled, and may replace them."""
        return {}

    def log_weight(self, values: Values, xp: ModuleType) -> Array:
        """Return the logarithm of any factor on the product of its parameters' priors."""
        return 0.0

    def weighted(self, values: Values, rng: np.random.Generator) -> dict[str, Array]:
        """Return draws of those priors, changed into draws of the prior with that factor."""
        return {}

    def modulation(self, values: Values, time: Array, length: Array, xp: ModuleType) -> Modulation:
        """Return its effect, averaged over rows with these middle times and lengths."""
        return Modulation()

    def state(self, values: Values, z: Array, xp: ModuleType) -> Modulation:
        """Return its effect when its random walk is ``z`` standard deviations from the mean."""
        return Modulation()

    def mean_inflow(self, values: Values, xp: ModuleType) -> Array:
        """Return the factor by which it raises the mean accretion rate."""
        return 1.0

    def phrase(self, medians: Mapping[str, float]) -> str:
        """Return what was fitted, in a few words."""
        raise NotImplementedError

    def method(self, priors: Mapping[str, Prior]) -> str:
        """Return its sentences of the methods paragraph."""
        raise NotImplementedError


def duration(seconds: float, digits: int = 2) -> str:
    """Return a time in days, or in seconds if it is under half a day."""
    value, unit = (seconds / 86400, "d") if seconds >= 43200 else (seconds, "s")
    return f"{float(f'{value:.{digits}g}'):.10g} {unit}"
