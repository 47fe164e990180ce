"""A finite rise: a clump's light is (e^(−t/τ) − e^(−t/r))/(1 − r/τ) times its size, for a rise time r.

Its fluence, and so its mass, is that of a flare that rises at once. Its peak is lower, and later. The shape is the same
if the two times are swapped, so the rise is the shorter by definition, and its default prior is on their ratio.
"""

from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import ClassVar

import numpy as np

from sfxt_infer.errors import InputError
from sfxt_infer.model.components.base import Array, Clues, Component, Setup, Values, duration
from sfxt_infer.model.parameter import Parameter
from sfxt_infer.model.priors import Prior
from sfxt_infer.model.source import Source

# The formulae divide by τ − r, so a rise is held to this share of τ.
SLOWEST = 0.9999


def peak_share(rise_over_tau: Array) -> Array:
    """Return a flare's peak, over that of one with the same fluence that rises at once."""
    ratio = np.minimum(rise_over_tau, SLOWEST)
    return ratio ** (ratio / (1 - ratio))


class Rise(Component):
    help = "With --timing, fit the time that a flare takes to rise."
    parameters: ClassVar = {
        "rise": Parameter("rise time", r"t_{\rm rise}", "s", example="200 s"),
        "rise_over_tau": Parameter(
            "rise time over decay time",
            r"t_{\rm rise}/\tau",
            default=Prior("loguniform", 0.01, 1.0),
            allowed=(0.0, 1.0),
            closed=(False, True),
        ),
    }
    options: ClassVar = {"rise": "The time that a flare takes to rise, in seconds. It is at most tau."}
    finding = "slow_rise"
    likelihoods = ("timing",)
    needs_clock = False

    def choose(self, clues: Clues, asked: bool, earlier: Sequence[Setup]) -> Setup | None:
        ratio = clues.prior("rise_over_tau")
        name = "rise_over_tau" if (prior := clues.prior("rise", ratio)) is ratio else "rise"
        return Setup("rise", {name: prior}, on_trial="" if asked else name)

    def from_options(self, options: Mapping[str, float], source: Source, epoch: float) -> dict[str, float]:
        if not options["rise"] > 0:
            raise InputError("rise is a positive time, in seconds.")
        return dict(options)

    def natural(self, values: Values, xp: ModuleType) -> dict[str, Array]:
        if "rise" in values:
            return {"rise_over_tau": xp.minimum(values["rise"] / values["tau"], 1.0)}
        return {"rise": values["rise_over_tau"] * values["tau"]}

    def phrase(self, medians: Mapping[str, float]) -> str:
        return f"a rise of {duration(medians['rise'])}"

    def method(self, priors: Mapping[str, Prior]) -> str:
        return (
            "Each flare was the difference of two exponentials, with the decay time τ and a shorter rise time, and had "
            "the fluence of one that rises at once."
        )
