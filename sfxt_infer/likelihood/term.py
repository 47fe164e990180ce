"""A posterior is a sum of terms. A term is one data set with its likelihood, and this is all that is asked of one."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

import numpy as np
from jax import Array

from sfxt_infer.data.statistics.extent import Data
from sfxt_infer.likelihood.families import Family
from sfxt_infer.likelihood.predictions import Predictions
from sfxt_infer.likelihood.snapshots.walk import Emissions, States
from sfxt_infer.model.components.base import Values
from sfxt_infer.model.priors import Prior

# The natural logarithms of two levels, in the data's unit.
Span = tuple[float, float]

# A change of this size in the log-likelihood across the posterior moves no mean by more standard deviations.
TOLERANCE = 0.25
# From this cost up, an evaluation takes milliseconds.
COSTLY = 25


class Likelihood(Protocol):
    """The part of a term that JAX traces. It is a pytree, so other data of the same shape reuse its compiled code."""

    def evaluate(self, family: Family, values: Values) -> tuple[Array | Emissions, Array | None]:
        """The log-likelihood at each candidate barrier, or of each row in each hidden state; and any detail of a draw.

        ``values`` has the family's and the term's parameters, ``log_scale``, and ``log_typical`` at scale 1.
        """


class Sample(NamedTuple):
    """Draws of the posterior, as one term sees them: under its own names, and in its own calibration."""

    values: dict[str, np.ndarray]  # what its likelihood takes, the reported parameters, and the source's inputs
    detail: Callable[[np.ndarray], np.ndarray]  # from the indices of some draws to its likelihood's detail of each
    best: int  # the most probable draw
    states: Callable[[int], States]  # from the index of a draw to its rows' hidden states, if it has components

    def spread(self, count: int) -> np.ndarray:
        """The indices of ``count`` draws, evenly spaced."""
        return np.linspace(0, self.values["log_scale"].size - 1, count).astype(int)

    def only(self, chosen: np.ndarray) -> "Sample":
        """The draws with these indices."""
        values = {name: draws[chosen] for name, draws in self.values.items()}
        return Sample(values, lambda some: self.detail(chosen[some]), 0, lambda draw: self.states(chosen[draw]))


class Probe(NamedTuple):
    """Some dozens of points spread like the posterior, at which a term can test its grids before sampling."""

    values: dict[str, np.ndarray]
    barriers: np.ndarray  # many draws of the barrier; empty if there is none
    log_likelihood: Callable[["Term"], np.ndarray]  # of the whole fit at each point, with this term swapped for another


class Refinement(NamedTuple):
    term: "Term"
    error: float = 0.0  # the most that halving its grids could move a mean, in standard deviations
    moved: bool = False  # whether the posterior must be mapped, and the term probed, again
    change: Callable[[Values], np.ndarray] | None = None  # what it adds to the log-likelihood, if that is a formula


class Guide(Protocol):
    """Coordinates in which a parameter with many narrow modes has one. Only a term that has such a one needs it."""

    @property
    def held(self) -> tuple[str, ...]:
        """Parameters to keep at the middle of their priors, for a first exploration."""

    def moved(self, coordinates: Mapping[str, np.ndarray]) -> tuple[Mapping[str, np.ndarray], np.ndarray | float]:
        """The prior z-scores of the parameters that it guides, by name, and the logarithm of the Jacobian."""


class Pointwise(NamedTuple):
    """The log-likelihood of single samples. Alike samples share a column."""

    log_likelihood: np.ndarray  # (draws, columns)
    column: np.ndarray  # for each occupied bin, or each row of a light curve
    weights: np.ndarray  # the samples in each of those


class Term(Protocol):
    @property
    def data(self) -> Data: ...

    @property
    def priors(self) -> Mapping[str, Prior]:
        """The priors of the parameters that it adds to the law's, by their names in the table of parameters."""

    @property
    def components(self) -> tuple[str, ...]:
        """The names of the components that act on it."""

    @property
    def gated(self) -> bool:
        """Whether it takes a barrier as one of its values, which must then be sampled."""

    @property
    def cost(self) -> int:
        """The time that a gradient takes, roughly, in units of a histogram's."""

    @property
    def temper(self) -> float:
        """The factor on its log-likelihood that allows for correlation which it does not model."""

    @property
    def resolution(self) -> int:
        """How many times finer than usual its grids are."""

    @property
    def likelihood(self) -> Likelihood: ...

    @property
    def bounds(self) -> np.ndarray | None:
        """The top of each candidate barrier, ascending; the first stands for none. None if it has no barrier."""

    def refined(self, probe: Probe) -> Refinement:
        """Test its grids at the probe's points, and return a term whose grids suit the posterior."""

    def pointwise(self, sample: Sample) -> Pointwise | None:
        """Return the log-likelihood of each sample, or None if its samples are not independent."""

    def replicate(self, sample: Sample, rng: np.random.Generator) -> Predictions: ...
