"""The model to fit: a family of laws, the barrier, and the priors that the user has set."""

from dataclasses import dataclass, field

from sfxt_infer.spec.priors import Prior

# The shape parameters of each clump law, beside rho.
SHAPES = {"lognormal": ("sigma",), "exponential": (), "power_law": ("index", "ratio")}

DEFAULT_PRIORS = {
    "rho": Prior("lognormal", 10.0, 2.0),
    "sigma": Prior("loguniform", 0.25, 12.0),
    "index": Prior("uniform", 0.5, 4.0),
    "ratio": Prior("loguniform", 10.0, 1e10),
    "tau": Prior("loguniform", 30.0, 1e5),
    "scatter": Prior("loguniform", 0.01, 1.0),
}


@dataclass(frozen=True)
class Model:
    """A model file's content. Priors that are absent take their defaults when the data are known.

    Keys of ``priors``: ``rho``; the clump law's shapes; at most one of ``median``, ``scale`` (both in the
    data's unit) and ``m0_over_tau`` (g/s); at most one of ``barrier`` (the data's unit) and ``mdot_omega``
    (g/s); ``background`` (ct/s); and, for a timing fit, ``tau`` (s) and ``scatter``.
    """

    clumps: str = "lognormal"
    barrier: bool = True
    priors: dict[str, Prior] = field(default_factory=dict)
    # The unit given for `median`, `scale` or `barrier`, where the file gave one.
    units: dict[str, str] = field(default_factory=dict)
