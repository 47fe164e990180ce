"""The families of laws that can be fitted. Each has a scale, and gives ln(cdf/sf) at scale 1."""

import math
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import log_ndtr, logsumexp
from jax.typing import ArrayLike

from sfxt_infer.aliases import Numeric
from sfxt_infer.model.components import free_spectrum
from sfxt_infer.model.components.base import Values
from sfxt_infer.model.model import CLUMP_LAWS
from sfxt_infer.model.parameters import DEFAULT_PRIORS
from sfxt_infer.model.priors import Prior
from sfxt_infer.theory.clumps import ClumpLaw, ExposureTable
from sfxt_infer.theory.free_form import FreeClumps
from sfxt_infer.theory.lognormal import LogNormalClumps
from sfxt_infer.theory.tabulated import TabulatedClumps


def log_variance_kept(length: ArrayLike) -> Array:
    """ln of the share of the variance that is left in a mean over ``length`` τ."""
    length = jnp.maximum(length, 1e-4)
    return jnp.log(2 * (length + jnp.expm1(-length)) / length**2)


def log_boost(exposure: tuple[Numeric, Numeric] | Array, tau: ArrayLike) -> Array:
    """ln β, for an ``exposure`` that is given in s, and then in units of the τ at which its law was tabulated.

    At another τ, the law is the tabulated one with β times the clumps, each β times smaller. That keeps the mean and
    the variance, and is exact for short and for long exposures.
    """
    seconds, tabulated = exposure
    return log_variance_kept(tabulated) - log_variance_kept(seconds / tau)


def boosted(values: Values, log_factor: ArrayLike) -> Values:
    """Return the values for the same mean level from more and smaller clumps. A law with no clumps is unchanged."""
    if "rho" not in values:
        return dict(values)
    return {**values, "rho": values["rho"] * jnp.exp(log_factor), "log_scale": values["log_scale"] - log_factor}


class Family(Protocol):
    @property
    def defaults(self) -> dict[str, Prior]:
        """Priors of the shape parameters, the least well measured first."""

    def logit_cdf(self, values: Values, log_x: Array, exposure: ExposureTable | None = None) -> Array: ...

    def log_typical(self, values: Values) -> Array:
        """Return a cheap approximation to the logarithm of the median."""

    def exposure_tables(self, exposures: tuple[float, ...]) -> ExposureTable | None:
        """Stacked ``exposure`` arguments for ``logit_cdf``, or None for the instantaneous law."""


def shape_names(family: Family, values: Values) -> list[str]:
    """Return the names of those values that make the law at scale 1: the family's, and any free spectrum's."""
    return [*family.defaults, *(free_spectrum.DEPARTURE if "spectrum_start" in values else ())]


def stacked_tables(clumps: ClumpLaw, exposures: tuple[float, ...]) -> ExposureTable | None:
    """Return the tables of several exposures along a first axis, or None if all are instantaneous."""
    if not any(exposures):
        return None
    return jax.tree.map(lambda *tables: np.stack(tables), *map(clumps.exposure_table, exposures))


def free_clumps(values: Values) -> FreeClumps:
    return FreeClumps(values["sigma"], values["spectrum_start"], values["spectrum_span"], free_spectrum.cosines(values))


def log_pinned_level(sigma: ArrayLike, rho: Array) -> Array:
    """Return the level of a log-normal law, at scale 1, that ``with_departure`` holds still.

    It is about the median, or for ρ under 1, where that lies far below anything seen, the median at ρ = 1.
    """
    return ClumpLaw.log_typical(LogNormalClumps(sigma), (rho**4 + 1) ** 0.25)


def with_departure(values: Values, keep_rho: bool) -> dict[str, Numeric]:
    """Return the values of a log-normal law whose scale is known, with any free spectrum laid over it.

    Unless ρ must be kept, it changes so that the law's middle stays put, since the data fix that far best.
    """
    if "spectrum_low" not in values:
        return dict(values)
    placed = {**values, "spectrum_start": jnp.log(values["spectrum_low"]) - values["log_scale"]}
    rho = placed.setdefault("lognormal_rho", values["rho"])
    pivot = jnp.log(values["spectrum_pivot"]) - values["log_scale"]
    return placed if keep_rho else placed | {"rho": rho * free_clumps(placed).rate_factor(pivot)}


@jax.tree_util.register_static
@dataclass(frozen=True)
class ShotNoiseFamily:
    name: str
    law: Callable[..., ClumpLaw] = field(compare=False, repr=False)

    @property
    def defaults(self) -> dict[str, Prior]:
        # A power law's upper cut-off is often only bounded, which its slope never is.
        return {name: DEFAULT_PRIORS[name] for name in ("rho", *reversed(CLUMP_LAWS[self.name].shapes))}

    def clumps(self, values: Values) -> ClumpLaw:
        if "spectrum_start" in values:
            return free_clumps(values)
        return self.law(*(values[name] for name in CLUMP_LAWS[self.name].shapes))

    def logit_cdf(self, values: Values, log_x: Array, exposure: ExposureTable | None = None) -> Array:
        return self.clumps(values).logit_cdf(values["rho"], log_x, exposure)

    def log_typical(self, values: Values) -> Array:
        return self.clumps(values).log_typical(values["rho"])

    def exposure_tables(self, exposures: tuple[float, ...]) -> ExposureTable | None:
        return stacked_tables(self.clumps({name: prior.centre for name, prior in self.defaults.items()}), exposures)


@jax.tree_util.register_static
@dataclass(frozen=True)
class TabulatedFamily(ShotNoiseFamily):
    """Shot noise from one given law of masses, of which only the rate and the scale are fitted."""

    @classmethod
    def of(cls, clumps: TabulatedClumps) -> "TabulatedFamily":
        # The name holds the table's digest, since compiled code is found again by it.
        return cls(repr(clumps), lambda: clumps)

    @property
    def defaults(self) -> dict[str, Prior]:
        return {"rho": DEFAULT_PRIORS["rho"]}

    def clumps(self, values: Values) -> ClumpLaw:
        return self.law()


@jax.tree_util.register_static
@dataclass(frozen=True)
class LogNormalFamily:
    """ln x ~ N(ln scale, width²): what observers most often fit."""

    @property
    def defaults(self) -> dict[str, Prior]:
        return {"width": Prior("loguniform", 0.01, 12.0)}

    def logit_cdf(self, values: Values, log_x: Array, exposure: ExposureTable | None = None) -> Array:
        z = log_x / values["width"]
        return log_ndtr(z) - log_ndtr(-z)

    def log_typical(self, values: Values) -> Array:
        return jnp.zeros_like(values["width"])

    def exposure_tables(self, exposures: tuple[float, ...]) -> None:
        return None


@jax.tree_util.register_static
@dataclass(frozen=True)
class CutoffPowerLawFamily:
    """Density ∝ x^(−slope) exp(−x/span − x^(−4)).

    A power law needs a faint end to be normalised. The last term gives it one, steep but smooth, at the scale.
    """

    @property
    def defaults(self) -> dict[str, Prior]:
        return {"span": Prior("loguniform", 1.0, 1e9), "slope": Prior("uniform", -3.0, 4.0)}

    def _quadrature(self, values: Values, low: Array, high: Array) -> tuple[Array, Array]:
        """Nodes in ln x between two limits, and the logarithm of the weighted density at each."""
        nodes, weights = np.polynomial.legendre.leggauss(64)
        half = (high - low)[..., None] / 2
        at = low[..., None] + half * (nodes + 1)
        span, slope = (jnp.asarray(values[name])[..., None] for name in ("span", "slope"))
        ends = jnp.exp(jnp.minimum(at - jnp.log(span), 60)) + jnp.exp(jnp.minimum(-4 * at, 60))
        return at, (1 - slope) * at - ends + jnp.log(half) + np.log(weights)

    def logit_cdf(self, values: Values, log_x: Array, exposure: ExposureTable | None = None) -> Array:
        top = jnp.log(values["span"])
        log_x = jnp.clip(log_x, -5.0, top + 20)
        # Each limit lies where its cut-off has taken a further factor e^60.
        low, high = -jnp.logaddexp(-4 * log_x, math.log(60)) / 4, jnp.logaddexp(log_x, top + math.log(60))
        below, above = self._quadrature(values, low, log_x)[1], self._quadrature(values, log_x, high)[1]
        return logsumexp(below, -1) - logsumexp(above, -1)

    def log_typical(self, values: Values) -> Array:
        at, log_mass = self._quadrature(values, jnp.array(-1.0), jnp.log(60 * values["span"]))
        return jnp.sum(at * jax.nn.softmax(log_mass))

    def exposure_tables(self, exposures: tuple[float, ...]) -> None:
        return None


SHOT_NOISE = {name: ShotNoiseFamily(name, pkgutil.resolve_name(law.home)) for name, law in CLUMP_LAWS.items()}
RIVALS: dict[str, Family] = {"lognormal": LogNormalFamily(), "cutoff_power_law": CutoffPowerLawFamily()}
