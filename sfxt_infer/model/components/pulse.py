"""The neutron star's pulse: a factor 1 + Σ a_k cos kφ + b_k sin kφ on the source's light, and not on the background."""

from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import ClassVar

import numpy as np

from sfxt_infer.errors import InputError
from sfxt_infer.model.components.base import Array, Clues, Component, Modulation, Setup, Values
from sfxt_infer.model.parameter import Parameter, auxiliary, normal
from sfxt_infer.model.priors import Prior
from sfxt_infer.model.source import Source

# The names of a_k and b_k, and the standard deviation of their normal priors.
HARMONICS = (("pulse_a1", "pulse_b1", 0.35), ("pulse_a2", "pulse_b2", 0.2))
# The longest bins, in periods, in which each harmonic is fitted. The first then keeps a quarter of its amplitude. The
# second must be sampled more than twice a cycle, or it would lock onto the bins themselves.
LONGEST_BINS = (0.8, 0.2)
# A profile that would dip below zero is rounded off over about this much.
_FLOOR = 0.04


def _spin_period(source: Source) -> Prior:
    if "spin_period" not in source.inputs:
        raise InputError(
            'A pulse needs spin_period in the source file: a value such as "2013 s", or a range to search, such as '
            '{ dist = "uniform", low = 1700, high = 2400, unit = "s" }.'
        )
    return source.inputs["spin_period"]


class Pulse(Component):
    help = "With --timing, fit a pulse at the source file's spin_period."
    parameters: ClassVar = {
        "pulsed_fraction": Parameter(
            "first harmonic of the pulse, over the mean", r"f_{\rm pulse}", linear=True, in_model_file=False
        ),
        "spin_period": Parameter("spin period", r"P_{\rm spin}", "s", linear=True, in_model_file=False),
    } | {
        name: auxiliary(f"{wave} term {order} of the pulse", rf"{name[-2]}^{{\rm p}}_{order}", normal(0.0, width))
        for order, (*names, width) in enumerate(HARMONICS, 1)
        for name, wave in zip(map(str, names), ("cosine", "sine"), strict=True)
    }
    options: ClassVar = {
        "pulsed_fraction": "The amplitude, over the mean, of a cosine at the source file's spin_period."
    }
    finding = "pulsation"
    likelihoods = ("timing",)

    def choose(self, clues: Clues, asked: bool, earlier: Sequence[Setup]) -> Setup | None:
        if not (asked or clues.pulses):
            return None
        period, length = _spin_period(clues.source), np.median(clues.length)
        seen = [each for each, most in zip(HARMONICS, LONGEST_BINS, strict=True) if length < most * period.centre]
        if not seen:
            return None
        priors = {name: clues.prior(name) for cosine, sine, _ in seen for name in (cosine, sine)}
        constants = {"pulse_period": period.centre, "pulse_epoch": float(clues.time[0] + clues.time[-1]) / 2}
        priors |= {name: Prior("fixed", value) for name, value in constants.items()}
        return Setup("pulse", priors if period.fixed else priors | {"spin_period": period})

    def from_options(self, options: Mapping[str, float], source: Source, epoch: float) -> dict[str, float]:
        if not 0 <= options["pulsed_fraction"] <= 1:
            raise InputError("pulsed_fraction runs from 0 to 1.")
        constants = {"pulse_period": _spin_period(source).centre, "pulse_epoch": epoch}
        return {"pulse_a1": options["pulsed_fraction"], "pulse_b1": 0.0, **constants}

    def natural(self, values: Values, xp: ModuleType) -> dict[str, Array]:
        return {"pulsed_fraction": xp.hypot(values["pulse_a1"], values["pulse_b1"])}

    def modulation(self, values: Values, time: Array, length: Array, xp: ModuleType) -> Modulation:
        period = values.get("spin_period", values["pulse_period"])
        phase, total = 2 * np.pi * (time - values["pulse_epoch"]) / period, 1.0
        for order, (cosine, sine, _) in enumerate(HARMONICS[: 1 + ("pulse_a2" in values)], 1):
            wave = values[cosine] * xp.cos(order * phase) + values[sine] * xp.sin(order * phase)
            total = total + xp.sinc(order * length / period) * wave
        return Modulation(transmitted=xp.log(_FLOOR * xp.logaddexp(total / _FLOOR, 0.0) + 1e-4))

    def phrase(self, medians: Mapping[str, float]) -> str:
        period = medians.get("spin_period", medians["pulse_period"])
        return f"a pulse of {medians['pulsed_fraction']:.0%} at {period:.5g} s"

    def method(self, priors: Mapping[str, Prior]) -> str:
        harmonics = "two harmonics" if "pulse_a2" in priors else "one harmonic"
        return f"A pulse of {harmonics}, averaged over each bin, multiplies the source's light."
