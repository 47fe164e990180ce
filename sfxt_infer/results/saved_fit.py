"""Everything that a result consists of. Figures, tables and the report are made from this alone."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NotRequired, TypedDict

import numpy as np
from xarray import DataTree

from sfxt_infer.aliases import Fields
from sfxt_infer.data.data_set import DataSet
from sfxt_infer.data.statistics.extent import Data, sample_size
from sfxt_infer.findings import Level, Limit
from sfxt_infer.model.components import COMPONENTS
from sfxt_infer.model.components.free_spectrum import DEPARTURE
from sfxt_infer.model.model import Model
from sfxt_infer.model.parameters import LEVELS, numbered, own_entries
from sfxt_infer.model.source import Source
from sfxt_infer.results.upgrade import upgraded

# The newest version of the output folder's layout, which only a joint fit needs. `storage.load` must open them all.
FORMAT_VERSION = 2


class Quantiles(TypedDict):
    q05: float
    q50: float
    q95: float


Band = dict[str, list[float]]  # a list for each of the keys of Quantiles


def quantiles(draws: np.ndarray) -> Quantiles:
    low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95]).tolist()
    return {"q05": low, "q50": middle, "q95": high}


def quantile_band(draws: np.ndarray) -> Band:
    """Return the quantiles of each column of (draws, columns)."""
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


def scaled(entry: Quantity, factor: float) -> Quantity:
    return {**entry, "q05": entry["q05"] * factor, "q50": entry["q50"] * factor, "q95": entry["q95"] * factor}


class FindingRecord(TypedDict):
    code: str
    level: Level
    text: str
    values: dict[str, object]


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
    undetected: NotRequired[list[str]]  # components that were not fitted, but that the intervals allow for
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
    slope: Band  # ζ at each peak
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
    per_tau: Band
    per_day: Band
    mass: list[float] | None  # g, the median for each peak
    measured: list[float]  # the least and greatest peak
    flags: list[str]
    lognormal_p_value: NotRequired[float]  # of the test of a fit with log-normal clumps
    allows_departure: NotRequired[bool]  # whether that fit's band allows for a slight departure from them
    free: NotRequired[FreeSpectrumRecord]


class OrbitRecord(TypedDict):
    """A fit by phase. Each list has an entry for each phase."""

    period_d: float
    phase_zero: str  # in words
    epoch_s: NotRequired[float]  # its time, from MJD 0 if the rows have dates
    harmonics: int
    phase: list[float]
    covered: list[bool]
    median: Band
    range: Band  # the levels that the source is below for 5% and 95% of the time
    rate_factor: Band
    level_factor: Band
    transmitted: NotRequired[Band]  # the share of the light that an eclipse leaves
    predicted_rate_factor: NotRequired[Band]
    wind: dict[str, Mapping[str, list[float] | str]]  # each has its unit too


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
    settings: Fields  # the fields of Settings
    versions: dict[str, str]


@dataclass(frozen=True, eq=False)
class SavedFit:
    saved: Record  # summary.json, as this or an earlier release wrote it
    tree: DataTree  # posterior.nc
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
    def undetected(self) -> tuple[str, ...]:
        """The components that were not fitted, but that the intervals allow for."""
        return tuple(self.record["method"].get("undetected", ()))

    @property
    def settings(self) -> Fields:
        """The keywords of ``fit`` that repeat it, with the same components if the ``undetected`` ones are left out."""
        fitted = self.record["components"]
        # In a joint fit, to ask for a component would give it to the data sets that were to be steady.
        of_sets = [name for name in fitted if self.sets and COMPONENTS[name].likelihoods]
        same = {name: name in fitted for name in COMPONENTS if name not in (*of_sets, *self.undetected)}
        return self.record["settings"] | same | ({} if self.model.barrier else {"barrier": False})

    @functools.cached_property
    def parts(self) -> list["SavedFit"]:
        """The fit as each of its data sets sees it, for that set's figures. A fit of a single set is its own part."""
        parts = []
        for index, each in enumerate(self.sets):
            record, tree = record_of_set(self.record, index), tree_of_set(self.tree, self.record, index)
            parts.append(SavedFit(record, tree, each.data, self.model, self.source, index=index))
        return parts or [self]


def tree_of_set(tree: DataTree, record: Record, index: int) -> DataTree:
    """Return the tree with one set's own groups under their plain names. The draws stay those of the whole fit."""
    sets = record["data_sets"]
    shared = tree.drop_nodes([numbered(name, at) for at, each in enumerate(sets) for name in each["groups"]])
    return shared.assign({name: tree[numbered(name, index)] for name in sets[index]["groups"]})


def record_of_set(record: Record, index: int) -> Record:
    """Return the record with one set's own parameters under their plain names, and levels in its calibration."""
    own, entries = record["data_sets"][index], own_entries(record["parameters"], index)
    factor = entries["calibration"]["q50"] if "calibration" in entries else 1.0
    about = own["data"]["instrument"] or ", ".join(own["data"]["files"])
    part: Record = {
        **record,
        "name": f"Data set {index + 1}" + (f" ({about})" if about else ""),
        "data": own["data"],
        "checks": own["checks"],
        "parameters": {name: scaled(entry, factor) if name in LEVELS else entry for name, entry in entries.items()},
        "method": record["method"] | {"likelihood": own["likelihood"], "temper": own["temper"]},
    }
    part.pop("orbit", None)
    return part | {"orbit": own["orbit"]} if "orbit" in own else part


def _filled(fit: SavedFit, fixed: dict[str, float]) -> dict[str, np.ndarray]:
    groups = [group for group in ("source_inputs", "posterior") if group in fit.tree.children]
    drawn = {name: values.to_numpy().ravel() for group in groups for name, values in fit.tree[group].items()}
    size = fit.tree["posterior"].sizes["chain"] * fit.tree["posterior"].sizes["draw"]
    return {name: drawn[name] if name in drawn else np.full(size, value) for name, value in fixed.items()}


def parameter_draws(fit: SavedFit) -> dict[str, np.ndarray]:
    """Return flat draws of the reported parameters and of a free spectrum's, with the fixed ones filled in."""
    record = fit.record
    medians = {name: entry["q50"] for name, entry in record["parameters"].items()}
    if "free_spectrum" in record["components"]:
        low, high = record["clump_spectrum"]["free"]["window"]
        window = {"spectrum_start": np.log(low / medians["scale"]), "spectrum_span": np.log(high / low)}
        medians |= dict.fromkeys(DEPARTURE, np.nan) | window
    return _filled(fit, medians)


def input_draws(fit: SavedFit) -> dict[str, np.ndarray]:
    """Return flat draws of the source's inputs, in cgs. One that the fit has measured, such as τ, is the fit's."""
    given, fitted = fit.source.with_defaults(), fit.record["parameters"]
    return _filled(fit, {name: fitted[name]["q50"] if name in fitted else given[name].centre for name in given})
