"""Whether a light curve pulses, and whether a fit of the pulse could follow it."""

import math
from collections.abc import Iterator

import numpy as np

from sfxt_infer.data.light_curve import LightCurve
from sfxt_infer.data.stationarity.series import Series
from sfxt_infer.data.statistics.pulsation import detected_pulse, unknown_pulse
from sfxt_infer.findings import Finding, caution
from sfxt_infer.inference.run import SampledFit
from sfxt_infer.model.priors import Prior
from sfxt_infer.model.source import Source
from sfxt_infer.physics.binary import semi_major_axis

# A typical supergiant binary, for a source file that does not say: 10 days and 20 solar masses.
_ORBIT = {"orbital_period": 8.64e5, "donor_mass": 4e34}
_LIGHT = 2.998e10  # cm/s
# A pulse with more than this share of the variance of the rows' ranks is an alert.
_GRAVE_SHARE = 0.1


def left_out(curve: LightCurve, spin: Prior | None) -> Iterator[Finding]:
    """Name a pulse that was not fitted. With no ``spin`` period, every period that the rows resolve is searched."""
    if not (found := detected_pulse(curve, spin) if spin else unknown_pulse(curve)):
        return
    period, p_value = found
    share = Series.of(curve).periodic_share(period, 2)
    error = period**2 / float(np.ptp(curve.time))
    digits = max(0, math.ceil(-math.log10(error)) + 1)
    fix = (
        "Fit it with --timing --pulse."
        if spin
        else 'Put spin_period = {{ dist = "normal", mean = {period_s}, sd = {error_s}, unit = "s" }} in a source file, '
        "or twice that if this is its harmonic, and fit with --timing. Or use bins that are longer than the period."
    )
    yield caution(
        "pulsation",
        "The light curve pulses every {period_s} s, which is {share:.0%} of its variability, and the fit left that "
        "out. A pulse passes for small clumps, or for extra scatter. " + fix,
        grave=share > _GRAVE_SHARE + 4 / len(curve),
        period_s=round(period, digits),
        error_s=round(error, digits),
        share=share,
        chance=p_value,
    )


def smeared(curve: LightCurve, source: Source) -> Iterator[Finding]:
    """Warn if the light's travel time across the orbit smears the pulse. A steady Doppler shift does not."""
    orbit, donor = (source.inputs[name].centre if name in source.inputs else usual for name, usual in _ORBIT.items())
    delay = semi_major_axis(orbit, donor) / _LIGHT * (1 - math.cos(math.pi * min(np.ptp(curve.time) / orbit, 1.0)))
    if delay > 0.15 * source.inputs["spin_period"].centre:
        yield caution(
            "pulse_smeared",
            "Over this light curve, {orbit} orbit of {orbit_d:.3g} d can shift the pulses by {delay_s:.3g} s, which "
            "smears them. Unless the times were corrected for it, pulsed_fraction is too low. Fit a shorter stretch.",
            orbit="the" if "orbital_period" in source.inputs else "a typical",
            orbit_d=orbit / 86400,
            delay_s=delay,
        )


def pulsation(run: SampledFit) -> Iterator[Finding]:
    problem = run.draws.problem
    for term in problem.terms:
        curve, period = term.data, problem.source.inputs.get("spin_period")
        if not isinstance(curve, LightCurve):
            continue
        if "pulse" in term.components:
            yield from smeared(curve, problem.source)
        elif period or "orbit" not in term.components:  # an orbit's harmonics would pass for an unknown pulse
            yield from left_out(curve, period)
