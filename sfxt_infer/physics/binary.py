"""The orbit. All but ``place_on_ellipse`` use arithmetic operators only, so that JAX can trace them."""

import math

import numpy as np

from sfxt_infer.physics.constants import NS_MASS, G, Values


def semi_major_axis(period: Values, donor_mass: Values, mass: Values = NS_MASS) -> Values:
    """Kepler's law, a³ = G(M + M_donor)(P/2π)², in cm."""
    return (G * (mass + donor_mass) * (period / (2 * math.pi)) ** 2) ** (1 / 3)


def orbital_speed(separation: Values, period: Values, donor_mass: Values, mass: Values = NS_MASS) -> Values:
    """The speed relative to the donor at ``separation`` r: v² = G(M + M_donor)(2/r − 1/a), in cm/s."""
    axis = semi_major_axis(period, donor_mass, mass)
    return (G * (mass + donor_mass) * (2 / separation - 1 / axis)) ** 0.5


def place_on_ellipse(phase: Values, eccentricity: Values) -> tuple[Values, Values]:
    """r/a, and ṙ in units of 2πa/P, at a phase from periastron. Kepler's equation is 2πφ = E − e sin E."""
    mean = 2 * np.pi * (np.asarray(phase) % 1)
    # From π, Newton's method converges for every eccentricity.
    anomaly = np.pi + 0 * mean * eccentricity
    for _ in range(30):
        anomaly = anomaly - (anomaly - eccentricity * np.sin(anomaly) - mean) / (1 - eccentricity * np.cos(anomaly))
    distance = 1 - eccentricity * np.cos(anomaly)
    return distance, eccentricity * np.sin(anomaly) / distance
