"""Constants in cgs: CODATA 2018 and the IAU's nominal solar values, as in astropy."""

G = 6.6743e-8
SOLAR_MASS = 1.988409870698051e33
# 4πG m_p c/σ_T in erg/s for each gram of the accretor, for ionised hydrogen.
EDDINGTON_PER_GRAM = 6.3220e4
DAY = 86400.0
YEAR = 365.25 * DAY

NS_MASS = 1.4 * SOLAR_MASS
NS_RADIUS = 1e6
