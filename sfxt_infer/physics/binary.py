"""The orbit. Arithmetic operators only, so that JAX can trace these."""

import math

from sfxt_infer.physics.constants import NS_MASS, G, Values


def semi_major_axis(period: Values, donor_mass: Values, mass: Values = NS_MASS) -> Values:
    """Kepler's law, a³ = G(M + M_donor)(P/2π)², in cm."""
    return (G * (mass + donor_mass) * (period / (2 * math.pi)) ** 2) ** (1 / 3)


def orbital_speed(separation: Values, period: Values, donor_mass: Values, mass: Values = NS_MASS) -> Values:
    """The speed relative to the donor at ``separation`` r: v² = G(M + M_donor)(2/r − 1/a), in cm/s."""
    axis = semi_major_axis(period, donor_mass, mass)
    return (G * (mass + donor_mass) * (2 / separation - 1 / axis)) ** 0.5
