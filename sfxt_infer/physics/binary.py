"""The orbit. All but ``place_on_ellipse`` use arithmetic operators only, so that JAX can trace them."""

import math

import numpy as np

from sfxt_infer.aliases import Numeric
from sfxt_infer.physics.constants import NS_MASS, G


def semi_major_axis(period: Numeric, donor_mass: Numeric, mass: Numeric = NS_MASS) -> Numeric:
    """Return a in cm, from a³ = G(M + M_donor)(P/2π)². The period is in s, and the masses are in g.

    Examples
    --------
    >>> sx.physics.semi_major_axis(3.156e7, 1.988e33, mass=0)  # the Earth's orbit
    1.496e13
    """
    return (G * (mass + donor_mass) * (period / (2 * math.pi)) ** 2) ** (1 / 3)


def orbital_speed(separation: Numeric, period: Numeric, donor_mass: Numeric, mass: Numeric = NS_MASS) -> Numeric:
    """Return the speed relative to the donor, in cm/s, at a ``separation`` of r cm: v² = G(M + M_donor)(2/r − 1/a).

    Examples
    --------
    >>> sx.physics.orbital_speed(1.496e13, 3.156e7, 1.988e33, mass=0)
    2.978e6
    """
    axis = semi_major_axis(period, donor_mass, mass)
    return (G * (mass + donor_mass) * (2 / separation - 1 / axis)) ** 0.5


def place_on_ellipse(phase: Numeric, eccentricity: Numeric) -> tuple[Numeric, Numeric]:
    """r/a, and ṙ in units of 2πa/P, at a phase from periastron. Kepler's equation is 2πφ = E − e sin E."""
    mean = 2 * np.pi * (np.asarray(phase) % 1)
    # From π, Newton's method converges for every eccentricity.
    anomaly = np.pi + 0 * mean * eccentricity
    for _ in range(30):
        anomaly = anomaly - (anomaly - eccentricity * np.sin(anomaly) - mean) / (1 - eccentricity * np.cos(anomaly))
    distance = 1 - eccentricity * np.cos(anomaly)
    return distance, eccentricity * np.sin(anomaly) / distance
