"""The wander: a hidden factor whose logarithm is a damped random walk.

It stands for structure in the wind, changing absorption, superorbital change and outbursts. It may act on the clumps'
size or on their rate, and the two give different ρ. So the share that acts on the rate is fitted, with a prior that
favours either end. In a timing fit it acts on the size alone.
"""

from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import ClassVar

import numpy as np

from sfxt_infer.errors import InputError
from sfxt_infer.model.components.base import Array, Clues, Component, Modulation, Setup, Values, duration
from sfxt_infer.model.parameter import Parameter, auxiliary, normal
from sfxt_infer.model.priors import Prior
from sfxt_infer.model.source import Source

# The rate changes by no more than about e to this power, which bounds the laws to tabulate. The size takes the rest.
_WIDEST_RATE = 4.0


class Wander(Component):
    help = "Fit a slow random wander in the clumps' size or rate."
    parameters: ClassVar = {
        "wander_width": Parameter(
            "standard deviation of the wander's logarithm", r"\sigma_{\rm w}", default=Prior("lognormal", 0.4, 1.0)
        ),
        "wander_time": Parameter("memory of the wander", r"t_{\rm w}", "s", example="5 d"),
        "wander_logit": auxiliary("log-odds of the wander's share in the rate", r"\ell_{\rm w}", normal(0.0, 2.5)),
        "wander_in_rate": auxiliary("share of the wander that is in the clumps' rate", r"s_{\rm w}"),
    }
    options: ClassVar = {
        "wander_width": "The standard deviation of the logarithm of a slow wander.",
        "wander_time": "Its memory, in seconds.",
        "wander_in_rate": "The share of it, from 0 (the default) to 1, that is in the clumps' rate.",
    }
    finding = "not_stationary"
    changes_rate = hidden = True
    least_gain = 0.75  # its prior keeps it from vanishing, so a needless one lowers the peak

    def choose(self, clues: Clues, asked: bool, earlier: Sequence[Setup]) -> Setup | None:
        if clues.timing:
            # The flares' shape tells them from a wander of any memory, so long as that spans a few rows.
            shortest = 3 * float(np.median(np.diff(np.unique(clues.time)))) if np.ptp(clues.time) else 1.0
            memory = clues.prior("wander_time", Prior("loguniform", shortest, 3 * max(np.ptp(clues.time), shortest)))
            priors = {"wander_width": clues.prior("wander_width"), "wander_time": memory}
            return Setup("wander", priors, on_trial="" if asked else "wander_width")
        if not (asked or clues.changes_slowly):
            return None
        # A wander that is forgotten between rows, or as soon as a flare is, could not be told from the clumps.
        gaps = np.diff(clues.time)
        gaps = gaps[gaps > clues.flare_memory]
        shortest = max(clues.flare_memory, float(np.quantile(gaps, 0.25)) / 2 if gaps.size >= 10 else 0.0)
        memory = Prior("loguniform", shortest, 3 * max(float(np.ptp(clues.time)), shortest))
        priors = {name: clues.prior(name) for name in ("wander_width", "wander_logit")}
        return Setup("wander", priors | {"wander_time": clues.prior("wander_time", memory)})

    def from_options(self, options: Mapping[str, float], source: Source, epoch: float) -> dict[str, float]:
        values = {**dict.fromkeys(self.options, 0.0), **options}
        if not (0 < values["wander_width"] <= 5 and values["wander_time"] > 0 and 0 <= values["wander_in_rate"] <= 1):
            raise InputError(
                "A wander needs a wander_width above 0 and at most 5, and a positive wander_time in seconds. "
                "wander_in_rate runs from 0 to 1."
            )
        return values

    def natural(self, values: Values, xp: ModuleType) -> dict[str, Array]:
        if "wander_logit" not in values:
            return {"wander_in_rate": 0 * values["wander_width"]}
        return {"wander_in_rate": 1 / (1 + xp.exp(-values["wander_logit"]))}

    def state(self, values: Values, z: Array, xp: ModuleType) -> Modulation:
        whole = values["wander_width"] * z
        rate = values["wander_in_rate"] * whole
        rate = rate / (1 + (rate / _WIDEST_RATE) ** 4) ** 0.25
        return Modulation(rate, whole - rate)

    def mean_inflow(self, values: Values, xp: ModuleType) -> Array:
        return xp.exp(xp.minimum(values["wander_width"] ** 2 / 2, 50.0))

    def phrase(self, medians: Mapping[str, float]) -> str:
        return f"a wander of a factor {np.exp(medians['wander_width']):.1f} over {duration(medians['wander_time'])}"

    def method(self, priors: Mapping[str, Prior]) -> str:
        if "wander_logit" not in priors:
            return (
                "A hidden factor, whose logarithm is a damped random walk of fitted width and memory, multiplied the "
                "accretion rate, and was followed by the same filter as the flares."
            )
        return (
            "A hidden factor, whose logarithm is a damped random walk, multiplied the accretion rate, and was summed "
            "out by a hidden-Markov filter. Its width, its memory and the share of it that acts on the clumps' rate, "
            "and not their size, were fitted."
        )
