"""The physics around the process, in cgs, on numbers or arrays: the propeller, the binary and the wind."""

from sfxt_infer.physics.accretion import capture_radius, energy_per_gram, viscous_time
from sfxt_infer.physics.binary import orbital_speed, semi_major_axis
from sfxt_infer.physics.propeller import (
    LuminosityLaw,
    Propeller,
    alfven_radius,
    corotation_radius,
    magnetic_moment,
)
from sfxt_infer.physics.wind import Wind, wind_speed

__all__ = [
    "LuminosityLaw",
    "Propeller",
    "Wind",
    "alfven_radius",
    "capture_radius",
    "corotation_radius",
    "energy_per_gram",
    "magnetic_moment",
    "orbital_speed",
    "semi_major_axis",
    "viscous_time",
    "wind_speed",
]
