"""From a source's inputs to the wind at its neutron star.

``values`` holds a number or an array of draws for each source input, in cgs. JAX can trace all but
``wind_by_phase``.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import numpy as np

from sfxt_infer import physics
from sfxt_infer.aliases import Numeric
from sfxt_infer.errors import InputError
from sfxt_infer.model.source import Source
from sfxt_infer.physics.binary import place_on_ellipse
from sfxt_infer.physics.constants import DAY

ORBIT = ("orbital_period", "donor_mass")
VELOCITY_LAW = ("terminal_wind_speed", "donor_radius", "beta")

Phases = tuple[float, float]  # the first, from 0 to 1, and the last, at most one orbit later
WHOLE_ORBIT = (0.0, 1.0)
_STEPS = 128


def missing_for_wind(given: Collection[str]) -> str:
    """The inputs that ``wind_at`` needs and that are not among ``given``, as a phrase, or ""."""
    absent = [name for name in ORBIT if name not in given]
    law = [name for name in VELOCITY_LAW if name not in given]
    if law and "wind_speed" not in given:
        absent.append(f"wind_speed at the orbit (or {', '.join(law)})")
    return " and ".join(absent)


def wind_inputs(source: Source) -> tuple[str, ...]:
    """The inputs that ``wind_mass_loss`` uses."""
    if absent := missing_for_wind(source.inputs):
        raise InputError(
            f"The wind's mass-loss rate can be tied to the fit only through the orbit and the wind speed. "
            f"Add {absent} to the source file, or remove wind_mass_loss."
        )
    names = ("ns_mass", *ORBIT, *(("wind_speed",) if "wind_speed" in source.inputs else VELOCITY_LAW))
    return (*names, "eccentricity") if "eccentricity" in source.inputs else names


def wind_at(values: Mapping[str, Numeric], formula: str, distance_in_axes: Numeric = 1.0) -> physics.Wind:
    """The wind where the separation is ``distance_in_axes`` times the semi-major axis, and is not changing.

    That holds on a circle, at periastron (1 − e) and at apastron (1 + e). A ``wind_speed`` wins over the velocity law.
    """
    binary = values["orbital_period"], values["donor_mass"], values["ns_mass"]
    separation = distance_in_axes * physics.semi_major_axis(*binary)
    if "wind_speed" in values:
        speed = values["wind_speed"]
    else:
        speed = physics.wind_speed(separation, *(values[name] for name in VELOCITY_LAW))
    orbital_speed = physics.orbital_speed(separation, *binary)
    return physics.Wind(separation, speed, orbital_speed, values["ns_mass"], formula)


def wind_by_phase(values: Mapping[str, Numeric], formula: str, phase: Numeric) -> physics.Wind:
    """The wind at a phase from periastron."""
    return _moving(values, formula, *place_on_ellipse(phase, values.get("eccentricity", 0.0)))


def _moving(values: Mapping[str, Numeric], formula: str, distance: Numeric, outward: Numeric) -> physics.Wind:
    """The wind at r = ``distance`` times a, where ṙ = ``outward`` times 2πa/P."""
    wind = wind_at(values, formula, distance)
    return replace(wind, radial_speed=outward * 2 * math.pi * wind.separation / distance / values["orbital_period"])


def orbit_average(
    quantity: Callable[[physics.Wind], Numeric],
    values: Mapping[str, Numeric],
    formula: str,
    phases: Phases = WHOLE_ORBIT,
) -> Numeric:
    """Return the mean over time of a quantity of the wind, within a range of phase from periastron.

    The steps are even in the eccentric anomaly E, so they crowd at periastron and Kepler's equation is not solved.
    """
    at_one_axis = wind_at(values, formula)
    if "eccentricity" not in values:
        return quantity(at_one_axis)
    eccentricity = values["eccentricity"]
    edges = np.linspace(0, 2 * np.pi, _STEPS + 1).reshape(-1, *[1] * np.ndim(eccentricity * at_one_axis.flow_speed))
    anomaly = (edges[1:] + edges[:-1]) / 2
    distance = 1 - eccentricity * np.cos(anomaly)
    wind = _moving(values, formula, distance, eccentricity * np.sin(anomaly) / distance)
    phase = (edges - eccentricity * np.sin(edges)) / (2 * np.pi)
    elapsed = phase.clip(*phases) + (phase + 1).clip(*phases)  # a range may run on through periastron
    return (quantity(wind) * (elapsed[1:] - elapsed[:-1])).sum(0) / (phases[1] - phases[0])


def observed_phases(source: Source) -> Phases:
    """Return the phases from periastron that the source file keeps: all of them, unless it places a range."""
    if source.phase is None or source.periastron_epoch is None or "orbital_period" not in source.inputs:
        return WHOLE_ORBIT
    first, last = source.phase
    phase_zero = source.periastron_epoch if source.eclipse_epoch is None else source.eclipse_epoch
    start = (first + (phase_zero - source.periastron_epoch) * DAY / source.inputs["orbital_period"].centre) % 1
    return start, start + ((last - first) % 1 or 1.0)


def wind_mass_loss(
    mean_accretion_rate: Numeric, values: Mapping[str, Numeric], formula: str, phases: Phases = WHOLE_ORBIT
) -> Numeric:
    """Return the donor's mass-loss rate in g/s: ⟨Ṁ⟩ in g/s, over the mean share of the wind that is captured."""
    return mean_accretion_rate / orbit_average(lambda wind: wind.captured_fraction, values, formula, phases)
