"""A wind made wholly of clumps, as the neutron star meets it.

Arithmetic operators only, so that JAX can trace these.
"""

import math
from dataclasses import dataclass

from sfxt_infer.aliases import Numeric
from sfxt_infer.physics.accretion import capture_radius
from sfxt_infer.physics.constants import NS_MASS

FORMULAS = ("relative", "paper")

# The velocity law reaches zero at the photosphere and means nothing inside it. An uncertain radius or orbit
# can put a draw there, and that draw must stay finite.
LEAST_HEIGHT = 0.01


def wind_speed(separation: Numeric, terminal_speed: Numeric, donor_radius: Numeric, beta: Numeric) -> Numeric:
    """Return v∞ (1 − R_donor/r)^β in cm/s, for lengths in cm. The bracket is held at 0.01 or more.

    Examples
    --------
    >>> sx.physics.wind_speed(2e12, terminal_speed=1.5e8, donor_radius=1e12, beta=1.0)
    7.5e7
    """
    excess = 1 - donor_radius / separation - LEAST_HEIGHT
    return terminal_speed * (LEAST_HEIGHT + (excess + abs(excess)) / 2) ** beta


@dataclass(frozen=True)
class Wind:
    """The wind at one point of the orbit, in cgs. ``radial_speed`` is ṙ, the outward part of ``orbital_speed``.

    ``formula="relative"`` uses v_rel² = (v_cl − ṙ)² + (rθ̇)² throughout. ``formula="paper"`` follows Pizzolato &
    Sidoli, who put the wind speed in the capture radius and the orbital speed in the encounter rate.

    Examples
    --------
    >>> sx.physics.Wind(separation=3e12, wind_speed=1e8, orbital_speed=3e7).mass_loss(1e15)
    2.97e19
    """

    separation: Numeric
    wind_speed: Numeric
    orbital_speed: Numeric
    mass: Numeric = NS_MASS
    formula: str = "relative"
    radial_speed: Numeric = 0.0

    def __post_init__(self) -> None:
        if self.formula not in FORMULAS:
            raise ValueError(f"formula must be 'relative' or 'paper', not {self.formula!r}.")

    @property
    def flow_speed(self) -> Numeric:
        """The speed that sets the capture and Alfvén radii."""
        if self.formula == "paper":
            return self.wind_speed
        return (self.wind_speed**2 + self.orbital_speed**2 - 2 * self.wind_speed * self.radial_speed) ** 0.5

    @property
    def encounter_speed(self) -> Numeric:
        """The speed at which the star sweeps through the clumps."""
        return self.orbital_speed if self.formula == "paper" else self.flow_speed

    @property
    def capture_radius(self) -> Numeric:
        """R_G = 2GM/v²."""
        return capture_radius(self.flow_speed, self.mass)

    @property
    def captured_fraction(self) -> Numeric:
        """⟨Ṁ⟩/Ṁ_w = (R_G/2r)² v_rel/v_cl."""
        return (self.capture_radius / (2 * self.separation)) ** 2 * self.encounter_speed / self.wind_speed

    def clump_density(self, clump_rate: Numeric) -> Numeric:
        """n_cl in cm⁻³, from λ = π R_G² v_rel n_cl."""
        return clump_rate / (math.pi * self.capture_radius**2 * self.encounter_speed)

    def mass_loss(self, mean_accretion_rate: Numeric) -> Numeric:
        """Ṁ_w = 4π r² n_cl v_cl ⟨m⟩ in g/s. The clumps enter only through ⟨Ṁ⟩ = λ⟨m⟩."""
        return mean_accretion_rate / self.captured_fraction

    def rho(self, mass_loss: Numeric, m0_over_tau: Numeric, sigma: Numeric) -> Numeric:
        """ρ = (R_G/2r)² (v_rel/v_cl) Ṁ_w e^(−σ²/2)/(m0/τ), for log-normal clumps."""
        return self.captured_fraction * mass_loss / m0_over_tau * math.e ** (-(sigma**2) / 2)

    def dispersion(self, mass_loss: Numeric, m0_over_tau: Numeric, sigma: Numeric) -> Numeric:
        """σ_L/⟨L⟩ = e^(σ²/2)/√(2ρ), for log-normal clumps in a wind that loses ``mass_loss`` g/s."""
        return math.e ** (sigma**2 / 2) / (2 * self.rho(mass_loss, m0_over_tau, sigma)) ** 0.5
