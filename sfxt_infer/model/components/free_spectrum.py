"""The free spectrum: the log-normal law of clump masses, times a smooth departure that shrinks to nothing.

The departure's logarithm is a Gaussian process in ln(peak), written as a series of cosines across a window that
covers the data. Its size is fitted. The window is fixed in the data's unit, so that each cosine stays where the data
measure it while ρ, σ and the scale move along their ridge. ``theory/free_form.py`` has the law.
"""

import math
from collections.abc import Mapping
from types import ModuleType
from typing import ClassVar

import numpy as np

from sfxt_infer.model.components.base import Array, Component, Setup, Values
from sfxt_infer.model.parameter import auxiliary, normal
from sfxt_infer.model.priors import Prior

NAME = "free_spectrum"
ORDERS = range(3, 12)  # of the cosines
_TERMS = {f"spectrum_a{order}": order for order in ORDERS}
# What the law needs beside ρ and σ.
DEPARTURE = ("spectrum_width", "spectrum_start", "spectrum_span", *_TERMS)
WIDTH_PRIOR = Prior("loguniform", 0.03, 6.0)
# The process is Matérn's, of order 3/2. It forgets over about this many e-folds of the peak.
_LENGTH = 1.5
# About how well the data can measure each cosine's amplitude. They blur the short ones.
_RESOLVED = [0.15 * max(1.0, order / 4) ** 2 for order in ORDERS]


def spreads(values: Values) -> list[Array]:
    """Return the prior's standard deviation for each cosine's amplitude."""
    span = values["spectrum_span"] / _LENGTH
    size = values["spectrum_width"] * (8 / span) ** 0.5
    return [size / (1 + (math.pi * order / span) ** 2) for order in ORDERS]


def _shrinkages(values: Values) -> list[Array]:
    """Return the unit in which each amplitude is sampled, over its prior's standard deviation.

    The unit stops growing with the departure's size once the data can measure the amplitude. Otherwise the posterior
    would be a thin, curved ridge.
    """
    return [(1 + (spread / least) ** 2) ** -0.5 for spread, least in zip(spreads(values), _RESOLVED, strict=True)]


def cosines(values: Values) -> tuple[Array, ...]:
    """Return the amplitude of each cosine in the departure."""
    units = zip(_TERMS, spreads(values), _shrinkages(values), strict=True)
    return tuple(values[name] * spread * shrinkage for name, spread, shrinkage in units)


class FreeSpectrum(Component):
    help = "Fit the clump spectrum with no assumed form."
    parameters: ClassVar = {
        "spectrum_width": auxiliary("size of the departure from a log-normal", r"s_{\rm free}", WIDTH_PRIOR),
        "lognormal_rho": auxiliary("ρ of the log-normal beneath the departure", r"\rho_0"),
        "spectrum_start": auxiliary("start of the departure's window, in ln(peak/scale)", r"u_{\rm free}"),
        "spectrum_span": auxiliary("length of the departure's window, in ln(peak)", r"\ell_{\rm free}"),
    } | {
        name: auxiliary(f"cosine {order} of the departure", rf"a^{{\rm free}}_{{{order}}}", normal(0.0, 1.0))
        for name, order in _TERMS.items()
    }
    options: ClassVar = {}  # a simulation takes any spectrum as its law
    finding = NAME
    likelihoods = ()  # it changes the law that every data set shares, and no likelihood need know of it

    def across(self, low: float, pivot: float, high: float) -> Setup:
        """Return its set-up for a window between two peaks. ``pivot`` is a typical level of the data."""
        priors = {name: row.default for name, row in self.parameters.items() if row.default}
        constants = {"spectrum_low": low, "spectrum_pivot": pivot, "spectrum_span": math.log(high / low)}
        return Setup(NAME, priors | {name: Prior("fixed", value) for name, value in constants.items()})

    def log_weight(self, values: Values, xp: ModuleType) -> Array:
        """Replace each amplitude's standard normal by its prior, in the unit in which it is sampled."""
        terms, shrinkage = xp.stack([values[name] for name in _TERMS]), xp.stack(_shrinkages(values))
        return xp.sum(terms**2 * (1 - shrinkage**2) / 2 + xp.log(shrinkage), 0)

    def weighted(self, values: Values, rng: np.random.Generator) -> dict[str, Array]:
        return {name: values[name] / each for name, each in zip(_TERMS, _shrinkages(values), strict=True)}

    def phrase(self, medians: Mapping[str, float]) -> str:
        return "a clump spectrum of free form"

    def method(self, priors: Mapping[str, Prior]) -> str:
        return (
            f"We multiplied that spectrum by a smooth function of free form. Its logarithm was a series of "
            f"{len(_TERMS)} cosines in ln m, across {priors['spectrum_span'].a / math.log(10):.1f} decades that cover "
            "the data, and was constant outside them. "
            "Their prior was that of a Matérn-3/2 Gaussian process, whose standard "
            f"deviation we fitted under a log-uniform prior from {WIDTH_PRIOR.a:g} to {WIDTH_PRIOR.b:g}."
        )
