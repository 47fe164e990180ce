"""Accretion with no magnetosphere. Arithmetic operators only, so that JAX can trace these."""

from sfxt_infer.aliases import Numeric
from sfxt_infer.physics.constants import NS_MASS, NS_RADIUS, SOLAR_MASS, YEAR, G


def energy_per_gram(mass: Numeric = NS_MASS, radius: Numeric = NS_RADIUS) -> Numeric:
    """Return GM/R in erg/g: the luminosity of 1 g/s that falls to ``radius`` cm on a star of ``mass`` g.

    Examples
    --------
    >>> sx.physics.energy_per_gram()
    1.858e20
    """
    return G * mass / radius


def capture_radius(speed: Numeric, mass: Numeric = NS_MASS) -> Numeric:
    """Return R_G = 2GM/v² in cm, for a flow of ``speed`` cm/s past a star of ``mass`` g.

    Examples
    --------
    >>> sx.physics.capture_radius(1e8)
    3.716e10
    """
    return 2 * G * mass / speed**2


def viscous_time(
    accretion_rate: Numeric, outer_radius: Numeric, alpha: Numeric = 1.0, mass: Numeric = NS_MASS
) -> Numeric:
    """Return the decay time, in s, of a thin disc of ``outer_radius`` cm fed at ``accretion_rate`` g/s.

    7.5e5 s · α^(−4/5) (Ṁ/1e-11 M☉/yr)^(−3/10) (M/1.4 M☉)^(1/4) (R/1e10 cm)^(5/4).

    Examples
    --------
    >>> sx.physics.viscous_time(6.3e14, 1e10)
    7.5e5
    """
    rate = accretion_rate / (1e-11 * SOLAR_MASS / YEAR)
    return 7.5e5 * alpha**-0.8 * rate**-0.3 * (mass / NS_MASS) ** 0.25 * (outer_radius / 1e10) ** 1.25
