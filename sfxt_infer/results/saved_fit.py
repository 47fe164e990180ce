"""Everything that a result consists of. Figures, tables and the report are made from this alone."""

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NotRequired, TypedDict

import numpy as np

from sfxt_infer.data.data_set import DataSet
from sfxt_infer.data.statistics.extent import Data, sample_size
from sfxt_infer.findings import Level, Limit
from sfxt_infer.model.components import COMPONENTS
from sfxt_infer.model.components.free_spectrum import DEPARTURE
from sfxt_infer.model.model import Model
from sfxt_infer.model.parameters import LEVELS, numbered, own_entries
from sfxt_infer.model.source import Source
from sfxt_infer.results.upgrade import upgraded

if TYPE_CHECKING:
    from xarray import DataTree


# The newest version of the output folder's layout, which only a joint fit needs. `storage.load` must open them all.
FORMAT_VERSION = 2


class Quantiles(TypedDict):
    q05: float
    q50: float
    q95: float


def quantiles(draws: np.ndarray) -> Any:
    """Quantiles over the first axis. Each is a list if there is a second."""
    return dict(zip(("q05", "q50", "q95"), np.quantile(draws, [0.05, 0.5, 0.95], 0).tolist(), strict=True))


class Quantity(Quantiles):
    """A parameter or a derived quantity."""

    unit: str
    limit: Limit | None
    set_by: NotRequired[str]  # "data", "both", "prior" or "fixed"
    prior_sensitivity: NotRequired[float | None]
    # Of a parameter.
    r_hat: NotRequired[float]
    ess_bulk: NotRequired[float]
    ess_tail: NotRequired[float]
    # Of a derived quantity.
    flags: NotRequired[list[str]]
    extrapolated_share: NotRequired[float | None]


class FindingRecord(TypedDict):
    code: str
    level: Level
    text: str
    values: dict[str, Any]


class CheckRecord(TypedDict):
    title: str
    p_value: float
    passed: bool
    finding: str


class DataRecord(TypedDict):
    kind: str
    files: list[str]
    format: str
    instrument: str
    band: str
    unit: str
    rows_read: int
    rows_used: int
    dropped: dict[str, int]
    notes: list[str]
    noise: dict[str, int]
    n_eff: float


class MethodRecord(TypedDict):
    clumps: str
    barrier: bool
    likelihood: str  # in words
    components: NotRequired[str]  # in words
    temper: float
    exposure_averaged: bool
    wind_constraint: bool
    sampler: str  # "nuts", "hmc" or "independence"
    chains: int
    draws_per_chain: int
    attempts: int
    grid_error: float


class SetRecord(TypedDict):
    """One of the data sets of a joint fit."""

    data: DataRecord
    checks: dict[str, CheckRecord]
    likelihood: str
    temper: float
    orbit: NotRequired["OrbitRecord"]
    groups: list[str]  # its own in posterior.nc, where all but the first set's end in its number


class FreeSpectrumRecord(TypedDict):
    """How a free spectrum departs from a log-normal. Peaks are in the data's unit."""

    window: list[float]  # the peaks between which its form is free
    slope: dict[str, list[float]]  # ζ at each peak, by quantile
    nearest_lognormal: dict[str, float]  # its rho, sigma and scale
    bayes_factor: float  # against a log-normal
    bayes_factor_is_limit: bool  # a lower one
    feature: str | None  # "second population", "cut-off", "break" or "upturn"
    feature_peak: float | None
    feature_probability: float | None


class SpectrumRecord(TypedDict):
    """The rate of clumps above each peak."""

    unit: str
    peak: list[float]
    per_tau: dict[str, list[float]]  # by quantile
    per_day: dict[str, list[float]]
    mass: list[float] | None  # g, the median for each peak
    measured: list[float]  # the least and greatest peak
    flags: list[str]
    lognormal_p_value: NotRequired[float]  # of the test of a fit with log-normal clumps
    allows_departure: NotRequired[bool]  # whether that fit's band allows for a slight departure from them
    free: NotRequired[FreeSpectrumRecord]


class OrbitRecord(TypedDict):
    """A fit by phase. Each list has an entry for each phase, and each dict of lists is by quantile."""

    period_d: float
    phase_zero: str  # in words
    epoch_s: NotRequired[float]  # its time, from MJD 0 if the rows have dates
    harmonics: int
    phase: list[float]
    covered: list[bool]
    median: dict[str, list[float]]
    range: dict[str, list[float]]  # the levels that the source is below for 5% and 95% of the time
    rate_factor: dict[str, list[float]]
    level_factor: dict[str, list[float]]
    transmitted: NotRequired[dict[str, list[float]]]  # the share of the light that an eclipse leaves
    predicted_rate_factor: NotRequired[dict[str, list[float]]]
    wind: dict[str, dict[str, Any]]  # each has its unit too


class Record(TypedDict):
    """summary.json."""

    format_version: int
    name: str
    components: list[str]
    fitted: NotRequired[str]  # the same, in a sentence
    wander: NotRequired[dict[str, float]]
    converged: bool
    divergences: int
    warnings: list[str]  # the text of the alerts, then of the cautions
    alerts: list[str]
    findings: list[FindingRecord]
    data: DataRecord  # like the checks, of the first set
    data_sets: NotRequired[list[SetRecord]]  # if there are several
    probability_barrier_in_range: float | None
    barrier_bayes_factor: float | None
    parameters: dict[str, Quantity]
    derived: dict[str, Quantity]
    clump_spectrum: NotRequired[SpectrumRecord]
    orbit: NotRequired[OrbitRecord]
    assumed: dict[str, str]
    missing: list[str]
    checks: dict[str, CheckRecord]
    method: MethodRecord
    settings: dict[str, Any]  # the fields of Settings
    versions: dict[str, str]


@dataclass(frozen=True, eq=False)
class SavedFit:
    saved: Any  # summary.json, as this or an earlier release wrote it
    tree: Any  # posterior.nc, as an xarray DataTree
    data: Data
    model: Model  # with its defaults written out
    source: Source
    sets: tuple[DataSet, ...] = ()  # if there are several, of which `data` is the first
    index: int | None = None  # of its data set, if this is a part of a joint fit

    @functools.cached_property
    def record(self) -> Record:
        """``saved``, as this release would have written it."""
        return upgraded(self.saved, sample_size(self.data))

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords of ``fit`` that repeat it, with the same components."""
        fitted = self.record["components"]
        # In a joint fit, to ask for a component would give it to the data sets that were to be steady.
        of_sets = [name for name in fitted if self.sets and COMPONENTS[name].likelihoods]
        same = {name: name in fitted for name in COMPONENTS if name not in of_sets}
        return self.record["settings"] | same | ({} if self.model.barrier else {"barrier": False})

    @functools.cached_property
    def parts(self) -> list["SavedFit"]:
        """One for each data set. A fit of a single set is its own part."""
        parts = []
        for index, each in enumerate(self.sets):
            record, tree = record_of_set(self.record, index), tree_of_set(self.tree, self.record, index)
            parts.append(SavedFit(record, tree, each.data, self.model, self.source, index=index))
        return parts or [self]


def tree_of_set(tree: "DataTree", record: Any, index: int) -> "DataTree":
    """The set's own groups under their plain names. The draws stay those of the whole fit."""
    sets = record["data_sets"]
    shared = tree.drop_nodes([numbered(name, at) for at, each in enumerate(sets) for name in each["groups"]])
    return shared.assign({name: tree[numbered(name, index)] for name in sets[index]["groups"]})


def record_of_set(record: Any, index: int) -> Any:
    """The set's own parameters under their plain names, and the levels in its calibration."""
    own, entries = record["data_sets"][index], record["parameters"]
    factor = entries.get(numbered("calibration", index), {"q50": 1.0})["q50"]
    parameters = {name: dict(entry) for name, entry in own_entries(entries, index).items()}
    for name in parameters.keys() & LEVELS:
        parameters[name] |= {key: parameters[name][key] * factor for key in ("q05", "q50", "q95")}

    about = own["data"]["instrument"] or ", ".join(own["data"]["files"])
    saved = {name: entry for name, entry in record.items() if name != "orbit"}
    saved |= {"orbit": own["orbit"]} if "orbit" in own else {}
    return saved | {
        "name": f"Data set {index + 1}" + (f" ({about})" if about else ""),
        "data": own["data"],
        "checks": own["checks"],
        "parameters": parameters,
        "method": record["method"] | {"likelihood": own["likelihood"], "temper": own["temper"]},
    }


def _filled(fit: SavedFit, fixed: dict[str, float]) -> dict[str, np.ndarray]:
    groups = [group for group in ("source_inputs", "posterior") if group in fit.tree.children]
    drawn = {name: values.values.ravel() for group in groups for name, values in fit.tree[group].items()}
    size = fit.tree["posterior"].sizes["chain"] * fit.tree["posterior"].sizes["draw"]
    return {name: drawn[name] if name in drawn else np.full(size, value) for name, value in fixed.items()}


def parameter_draws(fit: SavedFit) -> dict[str, np.ndarray]:
    """Those that are reported, and those that make a free spectrum."""
    record = fit.record
    medians = {name: entry["q50"] for name, entry in record["parameters"].items()}
    if "free_spectrum" in record["components"]:
        low, high = record["clump_spectrum"]["free"]["window"]
        window = {"spectrum_start": np.log(low / medians["scale"]), "spectrum_span": np.log(high / low)}
        medians |= dict.fromkeys(DEPARTURE, np.nan) | window
    return _filled(fit, medians)


def input_draws(fit: SavedFit) -> dict[str, np.ndarray]:
    """The source's inputs, in cgs. One that the fit has measured, such as τ, is the fit's."""
    given, fitted = fit.source.with_defaults(), fit.record["parameters"]
    return _filled(fit, {name: fitted[name]["q50"] if name in fitted else given[name].centre for name in given})
