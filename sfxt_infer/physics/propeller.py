"""The magnetosphere and its centrifugal barrier, in cgs. The magnetic moment μ is in G cm³.

The Alfvén radius has two regimes, inside and outside the capture radius. The two formulas cross exactly at
R_G, so the smaller is always the one that holds.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sfxt_infer.aliases import Numeric
from sfxt_infer.physics.accretion import capture_radius, energy_per_gram
from sfxt_infer.physics.constants import NS_MASS, NS_RADIUS, G

if TYPE_CHECKING:
    from numpyro.distributions import Distribution


def corotation_radius(spin_period: Numeric, mass: Numeric = NS_MASS) -> Numeric:
    """Return (GM/ω²)^(1/3) in cm, with ω = 2π/P for a ``spin_period`` in s.

    Examples
    --------
    >>> sx.physics.corotation_radius(100.0)
    3.610e9
    """
    return (G * mass * (spin_period / (2 * np.pi)) ** 2) ** (1 / 3)


def alfven_radius(accretion_rate: Numeric, moment: Numeric, speed: Numeric, mass: Numeric = NS_MASS) -> Numeric:
    """Return R_A = min[(μ⁴/(2GM Ṁ²))^(1/7), (4μ²G²M²/(Ṁ v⁵))^(1/6)] in cm, for Ṁ in g/s, μ in G cm³ and v in cm/s.

    Examples
    --------
    >>> sx.physics.alfven_radius(1e15, moment=1e30, speed=1e8)
    1.152e9
    """
    # Each factor takes its own root, since μ⁴/Ṁ² can overflow.
    inside = moment ** (4 / 7) / ((2 * G * mass) ** (1 / 7) * accretion_rate ** (2 / 7))
    outside = (moment * capture_radius(speed, mass)) ** (1 / 3) / (accretion_rate * speed) ** (1 / 6)
    return np.minimum(inside, outside)


def critical_accretion_rate(moment: Numeric, spin_period: Numeric, speed: Numeric, mass: Numeric = NS_MASS) -> Numeric:
    """Ṁ_ω = min[μ² ω^(7/3)/(√2 (GM)^(5/3)), 4μ²ω⁴/v⁵] in g/s: where R_A is the corotation radius."""
    omega = 2 * np.pi / spin_period
    inside = omega ** (7 / 3) / (np.sqrt(2) * (G * mass) ** (5 / 3))
    return moment**2.0 * np.minimum(inside, 4 * omega**4 / speed**5.0)


def magnetic_moment(mdot_omega: Numeric, spin_period: Numeric, speed: Numeric, mass: Numeric = NS_MASS) -> Numeric:
    """Return the μ, in G cm³, whose barrier lies at ``mdot_omega`` g/s. The equatorial field is μ/R³.

    Examples
    --------
    >>> sx.physics.magnetic_moment(1e14, spin_period=100.0, speed=1e8)
    2.335e30
    """
    return (mdot_omega / critical_accretion_rate(1.0, spin_period, speed, mass)) ** 0.5


@dataclass(frozen=True)
class Propeller:
    """A star of magnetic ``moment`` G cm³ and ``spin_period`` s, in a flow of ``speed`` cm/s.

    Examples
    --------
    >>> sx.physics.Propeller(moment=1e30, spin_period=100.0, speed=1e8).gap
    (9.44e29, 3.41e33)
    """

    moment: Numeric
    spin_period: Numeric
    speed: Numeric
    mass: Numeric = NS_MASS
    radius: Numeric = NS_RADIUS

    @property
    def mdot_omega(self) -> Numeric:
        """The accretion rate, in g/s, below which the barrier is closed."""
        return critical_accretion_rate(self.moment, self.spin_period, self.speed, self.mass)

    @property
    def gap(self) -> tuple[Numeric, Numeric]:
        """L_1 = GM Ṁ_ω/R_co and L_ω = GM Ṁ_ω/R in erg/s. The star never shines between the two."""
        outer = corotation_radius(self.spin_period, self.mass)
        return (
            self.mdot_omega * energy_per_gram(self.mass, outer),
            self.mdot_omega * energy_per_gram(self.mass, self.radius),
        )

    def luminosity(self, accretion_rate: Numeric) -> Numeric:
        """L = GMṀ/R from Ṁ_ω upwards, and GMṀ/R_A below it, in erg/s."""
        rate = np.asarray(accretion_rate, float)
        with np.errstate(divide="ignore"):
            outer = alfven_radius(rate, self.moment, self.speed, self.mass)
        return rate * energy_per_gram(self.mass, np.where(rate < self.mdot_omega, outer, self.radius))

    def accretion_rate(self, luminosity: Numeric) -> Numeric:
        """The inverse of ``luminosity``, in g/s. It is Ṁ_ω throughout the gap."""
        level = np.maximum(np.asarray(luminosity, float), 0.0)
        # On the faint branch L = Ṁ^(9/7) or Ṁ^(7/6) times a constant; the larger L holds, so the smaller Ṁ.
        pull = G * self.mass
        inside = (level / pull * self.moment ** (4 / 7) / (2 * pull) ** (1 / 7)) ** (7 / 9)
        reach = (self.moment * capture_radius(self.speed, self.mass)) ** (1 / 3) / self.speed ** (1 / 6)
        faint = np.minimum(inside, (level / pull * reach) ** (6 / 7))
        direct = level / energy_per_gram(self.mass, self.radius)
        return np.maximum(direct, np.minimum(faint, self.mdot_omega))


@dataclass(frozen=True)
class LuminosityLaw:
    """Both branches of the law of L (erg/s), from any ``law`` of Ṁ (g/s) that has ``cdf`` and ``sf``.

    Examples
    --------
    >>> law = sx.ShotNoise(1.0, sx.ExponentialClumps(), scale=1e15)
    >>> sx.physics.LuminosityLaw(law, sx.physics.Propeller(1e30, 100.0, 1e8)).sf(1.858e35)  # 1/e
    0.3679
    """

    law: "Distribution"
    propeller: Propeller

    def cdf(self, luminosity: Numeric) -> Numeric:
        """The fraction of time below ``luminosity``. It is flat across the gap."""
        return self.law.cdf(self.propeller.accretion_rate(luminosity))

    def sf(self, luminosity: Numeric) -> Numeric:
        """The fraction of time above ``luminosity``."""
        return self.law.sf(self.propeller.accretion_rate(luminosity))

    def pdf(self, luminosity: Numeric) -> Numeric:
        """p(L) = P(Ṁ) dṀ/dL for L > 0, in s/erg. It needs the law's ``log_prob``.

        d ln Ṁ/d ln L is 1 on the bright branch, 0 in the gap, and on the faint branch 7/9 where R_A < R_G
        and 6/7 beyond.
        """
        star, level = self.propeller, np.asarray(luminosity, float)
        rate = star.accretion_rate(level)
        inside = alfven_radius(rate, star.moment, star.speed, star.mass) < capture_radius(star.speed, star.mass)
        low, high = star.gap
        slope = np.where(level < low, np.where(inside, 7 / 9, 6 / 7), level >= high)
        return np.exp(self.law.log_prob(rate)) * slope * rate / level
